"""The folder that holds an installation's data, and the settings that the demo generates there."""

import json
import os
from pathlib import Path


def home() -> Path:
    return Path(os.environ.get("DMP_HOME") or "var").expanduser().resolve()


def demo_settings_file() -> Path:
    return home() / "demo.json"


def demo_settings() -> dict[str, str]:
    path = demo_settings_file()
    return json.loads(path.read_text()) if path.is_file() else {}
