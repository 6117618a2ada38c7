INSTALLED_APPS = ["dmpsite.tables", "funds", "auctions"]
USE_TZ = True
