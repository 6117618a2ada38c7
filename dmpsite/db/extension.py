from dmpsite.db import files
from dmpsite.extension_points import SiteExtension
from dmpsite.work.jobs import BULK, HOUR, Handler


class Extension(SiteExtension):
    job_handlers = {
        "files.settle": Handler(files.settle_abandoned, "Delete files that a crash left behind", BULK, every=HOUR)
    }
