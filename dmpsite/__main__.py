from dmpsite.cli import main
from dmpsite.launcher import end_with_parent

if __name__ == "__main__":
    end_with_parent()
    main()
