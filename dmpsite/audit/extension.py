from dmpsite.audit import heads
from dmpsite.extension_points import SiteExtension
from dmpsite.work.jobs import BULK, Handler


class Extension(SiteExtension):
    job_handlers = {"audit.send_head": Handler(heads.send_head, "Send the signed head to the auditors", BULK)}
