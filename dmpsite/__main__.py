from dmpsite.launch.cli import main
from dmpsite.launch.launcher import end_with_parent

if __name__ == "__main__":
    end_with_parent()
    main()
