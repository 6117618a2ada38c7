"""The source of settings: the environment, then what the demo left in DMP_HOME."""

import os

import environ

from dmpsite.launch.data_folder import data_folder, demo_settings

env = environ.Env()
env.ENVIRON = demo_settings() | {name: value for name, value in os.environ.items() if value}

DATA_FOLDER = data_folder()
DEMO: bool = env.bool("DMP_DEMO", False)
