from dmpsite.cli import main
from dmpsite.launcher import end_with_parent

end_with_parent()
main()
