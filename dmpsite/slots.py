from dmpsite.web.elements import Entry as Entry
from dmpsite.web.elements import Panel as Panel
