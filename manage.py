#!/usr/bin/env python3
from dmpsite.launch.cli import main

if __name__ == "__main__":
    main()
