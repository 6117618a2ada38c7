from dmpsite.extension_points import SiteExtension
from dmpsite.work import trouble
from dmpsite.work.jobs import BULK, DAY, Handler


class Extension(SiteExtension):
    job_handlers = {"work.tidy": Handler(trouble.forget_old_rows, "Forget old jobs", BULK, every=DAY)}
