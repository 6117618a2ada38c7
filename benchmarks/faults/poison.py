"""A fault in which a job kills whichever process runs it."""

import time

from benchmarks.faults.scene import Scene, require, within
from benchmarks.population import sign_in
from benchmarks.servers import descendants
from benchmarks.stack import Connection
from dmpsite.db import clock
from dmpsite.work import jobs
from dmpsite.work.models import Job

SECONDS_TO_PARK = 60
CSRF = "c" * 32


def killing_its_worker(scene: Scene) -> str:
    stack, browser = scene.stack, sign_in(scene.new_player().people.director.proposer)
    browser |= {"Cookie": f"{browser['Cookie']}; csrftoken={CSRF}", "X-CSRFToken": CSRF}
    browser |= {"Origin": f"https://127.0.0.1:{stack.port}"}

    def read(path: str, headers: dict[str, str] = browser) -> str:
        return Connection(stack.port).send("GET", path, None, headers).body.decode()

    def press(path: str) -> None:
        status = Connection(stack.port).send("POST", path, None, browser).status
        require(status == 302, f"{path} gave {status}.")

    runs, cure, web = stack.folder / "poisoned", stack.folder / "cure", stack.app["web"].child
    assert web is not None
    runs.touch()
    web_processes = descendants(web.pid)

    def deaths() -> int:
        return len(runs.read_text().split())

    def banner_shows_it() -> bool:
        time.sleep(1)
        return "1 job is parked" in read("/")

    stack.app["scheduler"].stop()  # so that the second try falls to staff
    job = jobs.enqueue("faults.poison", runs=str(runs), cure=str(cure))
    row = Job.objects.filter(pk=job.pk)
    within(15, deaths, "the job to kill a worker")
    within(15, lambda: row.filter(held_until__lte=clock.now()).exists(), "its lease to lapse")
    press("/operations/retry/")
    require(deaths() == 2, "Staff could not run a job whose worker had died.")
    stack.start()

    within(SECONDS_TO_PARK, banner_shows_it, "the banner")
    press("/operations/retry/")
    time.sleep(4 if scene.short else 30)
    require(deaths() == 3, f"The job was run {deaths()} times, not three.")
    require(descendants(web.pid) == web_processes, "The job killed a web process.")
    require("Swallow poison" in read("/operations/"), "The page of workers and jobs does not show the parked job.")
    metrics = read("/metrics", {"Authorization": f"Bearer {stack.environment['DMP_METRICS_TOKEN']}"})
    require("backstop_jobs_parked 1.0" in metrics, "The metrics do not show the parked job.")

    cure.touch()
    press(f"/operations/jobs/{job.pk}/release/")
    within(10, row.filter(done_at__isnull=False).exists, "the released job to be done")
    return "Parked and shown after three deaths, with no web process lost, and done once released."
