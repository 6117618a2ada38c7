from dmpsite.extension_points import SiteExtension
from dmpsite.web.front import barrier
from dmpsite.work.jobs import BULK, DAY, Handler


class Extension(SiteExtension):
    job_handlers = {"front.tidy": Handler(barrier.forget_old_rows, "Forget web processes long gone", BULK, every=DAY)}
