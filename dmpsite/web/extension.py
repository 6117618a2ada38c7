from dmpsite.extension_points import SiteExtension
from dmpsite.web import live


class Extension(SiteExtension):
    wakes_for_acts = [live.own_account]
    subjects_every_few_seconds = [live.trouble_banner]
    grants = [live.administration]
