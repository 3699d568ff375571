"""The Windows side of the modules beside this package. Only they import it, apart from the service."""
