"""The Home Assistant app: `python -m bridge.app` in its container."""
