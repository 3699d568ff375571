"""Decides which files a backup holds, and where each lies in the restored folder."""

import os
from contextlib import suppress
from pathlib import Path

import yaml

from bridge.backup.settings import PathSetting, find_settings, with_new_values, with_timezone
from bridge.config import SiteConfig
from bridge.config.places import KeyPath
from bridge.mapping.loader import UPLOAD_FOLDER, is_register_list
from bridge.model import BridgeError, ConfigError
from bridge.storage.folder import DataFolder
from bridge.textfiles import load_yaml, parse_yaml, read_text
from bridge.textfiles.document import with_plain_spaces

_DATA = ("data_dir",)
_CERTIFICATES = ("opcua", "pki_dir")
_WAVEFORMS = ("history", "waveform_dir")
_USUAL_PLACES: dict[KeyPath, str] = {_DATA: "data", _CERTIFICATES: "certs"}
_CERTIFICATE_FOLDERS = ("own", "trusted", "rejected")
_OUTSIDE = "outside"


class Contents:
    """The files of a site, by their names in the restored folder. Making it raises BridgeError or OSError.

    A file inside the site's folder keeps its place. Any other moves into it, and the copy of the site file says so.
    So a restored site never works on the files of the original.
    """

    def __init__(self, site_file: Path) -> None:
        self.files: dict[str, Path] = {}
        self.databases: dict[str, Path] = {}
        self.notes: list[str] = []
        self.flaws: list[str] = []
        self.site_text: str | None = None
        """The site file's text, if it had to be changed."""
        self._folder = _absolute(site_file).parent
        self._new_values: dict[tuple[str, str], str] = {}
        text = with_plain_spaces(read_text(site_file))
        found = find_settings(parse_yaml(text, str(site_file)))
        self.variables = found.variables
        self._secret_files = found.secret_files
        for setting in found.paths:
            self._add(setting)
        for path in found.files_in_url:
            self._add_file_in_url(path)
        self._add_uploads()
        self.notes = list(dict.fromkeys(self.notes))
        self.flaws = list(dict.fromkeys(self.flaws))
        if self._new_values:
            try:
                self.site_text = with_new_values(text, self._new_values)
            except yaml.YAMLError:
                raise ConfigError(f"{site_file}: its paths cannot be rewritten. Replace its tabs by spaces") from None
        if not found.has_timezone:
            self._keep_timezone(self.site_text or text)

    def _keep_timezone(self, text: str) -> None:
        """On a host with another zone, the days of statements, the tariffs and the meters' clocks would all move."""
        try:
            zone = SiteConfig().timezone
            self.site_text = with_timezone(text, zone)
        except (ConfigError, yaml.YAMLError):
            self.notes.append("The site file has no `timezone`. Set it before the bridge starts on another host")
        else:
            self.notes.append(f"Its site file has `timezone: {zone}`, which the site took from its host")

    def _add_file_in_url(self, path: Path) -> None:
        """The URL often is a secret, so it is not rewritten."""
        if path.resolve() in self._secret_files:
            self.notes.append(f"It does not hold the secret {path}")
        elif self._is_readable(path):
            place = self._name_of(path)
            self.files[place] = path
            self.notes.append(f"postgres.url names {path}. Its copy is {place}")

    def _add_uploads(self) -> None:
        """Also the lists that no meter uses yet."""
        for path in (self._folder / UPLOAD_FOLDER).glob("*"):
            if is_register_list(path) and not path.is_symlink() and path.is_file() and self._is_readable(path):
                self.files[self._name_of(path)] = path

    def _add(self, setting: PathSetting) -> None:
        written = Path(setting.value)
        path = self._folder / (written.expanduser() if written.parts[:1] == ("~",) else written)
        if "${" in setting.value and setting.keys == _DATA:
            raise ConfigError(f"data_dir is {setting.value}, and that variable is not set")
        if setting.keys in _USUAL_PLACES and path.is_symlink() and not path.exists():
            self.flaws.append(f"{path} is not held: it is a link to {path.readlink()}, which is missing")
        elif "${" in setting.value:
            self.flaws.append(f"{setting.title} is not held: it is {setting.value}, and that variable is not set")
        elif setting.keys == _WAVEFORMS:
            self.notes.append(f"It does not hold the COMTRADE files in {path}")
        elif setting.keys == _DATA:
            self._add_data(path, self._place(setting, path))
        elif setting.keys == _CERTIFICATES:
            place = self._place(setting, path)
            for folder in _CERTIFICATE_FOLDERS:
                self._add_folder(path / folder, f"{place}/{folder}")
        elif path.resolve() in self._secret_files:
            self.notes.append(f"It does not hold the secret {path}")
        elif setting.key == "model":
            self._add_model(setting, path)
        elif os.access(path, os.R_OK) and path.is_dir():
            self._add_folder(path, self._place(setting, path))
        elif self._is_readable(path):
            self.files[self._place(setting, path)] = path

    def _add_data(self, data_dir: Path, place: str) -> None:
        if not data_dir.exists():
            self.notes.append(f"It holds no stored data, since {data_dir} does not exist")
            return
        for folder in DataFolder.for_reading(data_dir).with_shards():
            if not os.access(folder.path, os.R_OK | os.X_OK):
                raise BridgeError(f"{folder.path}: permission denied. Run the command as the user that runs the bridge")
            for database in folder.database_files():
                self.databases[_joined(place, database.relative_to(data_dir))] = database
            for file in folder.other_files():
                self.files[_joined(place, file.relative_to(data_dir))] = file

    def _add_folder(self, folder: Path, place: str) -> None:
        def refuse(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError):
                self.flaws.append(f"{error.filename} is not held: {error.strerror}")

        for parent, _, names in os.walk(folder, onerror=refuse):
            for path in (Path(parent, name) for name in names):
                if path.is_file() and self._is_readable(path):
                    self.files[_joined(place, path.relative_to(folder))] = path

    def _add_model(self, setting: PathSetting, path: Path) -> None:
        """A mapping finds the files that it includes from its own place, so they move together."""
        if not self._is_readable(path):
            return
        parts = {_absolute(path): path}
        self._add_includes(path, parts)
        moves = not all(part.is_relative_to(self._folder) for part in parts)
        for name, part in parts.items():
            self.files[_outside(name) if moves else self._name_of(name)] = part
        self._point_to(setting, _outside(_absolute(path)) if moves else self._name_of(path))

    def _add_includes(self, mapping: Path, parts: dict[Path, Path]) -> None:
        if is_register_list(mapping):
            return
        names = []
        with suppress(ConfigError, AttributeError):  # a mapping with a mistake is held as it is
            names = load_yaml(mapping).data.get("include")
        for name in map(str, names if isinstance(names, list) else []):
            included = mapping.parent / name
            if Path(name).is_absolute():
                self.notes.append(f"{mapping.name} includes {name}. Its copy is {_outside(_absolute(included))}")
            if _absolute(included) not in parts and self._is_readable(included):
                parts[_absolute(included)] = included
                self._add_includes(included, parts)

    def _is_readable(self, path: Path) -> bool:
        if os.access(path, os.R_OK) and path.is_file():
            return True
        self.flaws.append(f"{path} is not held: it is missing, or this user may not read it")
        return False

    def _place(self, setting: PathSetting, path: Path) -> str:
        """Where the setting's file or folder lies after a restore."""
        place = self._name_of(path)
        is_inside = _absolute(path).is_relative_to(self._folder)
        if setting.keys in _USUAL_PLACES and (setting.variable or not is_inside):
            place = _USUAL_PLACES[setting.keys]
        self._point_to(setting, place)
        return place

    def _name_of(self, path: Path) -> str:
        path = _absolute(path)
        return path.relative_to(self._folder).as_posix() if path.is_relative_to(self._folder) else _outside(path)

    def _point_to(self, setting: PathSetting, place: str) -> None:
        if setting.variable:
            self.notes.append(f"{setting.variable} sets {setting.title}. After a restore, it must name the new {place}")
        if setting.spelling and Path(setting.spelling.replace("\\", "/")) != Path(place):
            self._new_values[setting.key, setting.spelling] = place
            self.notes.append(f"Its site file has `{setting.key}: {place}` in place of {setting.spelling}")


def _absolute(path: Path) -> Path:
    """Without `..`, but with its links: in a container, `data` is a link to a volume."""
    return Path(os.path.normpath(path.absolute()))


def _outside(path: Path) -> str:
    drive = "".join(filter(str.isalnum, path.drive))
    return _joined(_OUTSIDE, Path(drive, *path.parts[1:]))


def _joined(place: str, rest: Path) -> str:
    return (Path(place) / rest).as_posix()
