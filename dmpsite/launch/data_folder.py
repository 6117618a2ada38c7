"""The folder that holds an installation's data, and the settings that the demo generates there."""

import json
import os
from pathlib import Path


def data_folder() -> Path:
    return Path(os.environ.get("DMP_HOME") or "var").expanduser().resolve()


def demo_settings_file() -> Path:
    return data_folder() / "demo.json"


def demo_settings() -> dict[str, str]:
    path = demo_settings_file()
    return json.loads(path.read_text()) if path.is_file() else {}
