import json


def test_a_worker_killed_in_the_middle_of_a_batch_changes_no_figure(installations):
    with installations(empty=True) as installation:
        installation.stop()
        script = "from tests.funds.simulation.kill_a_worker import main; main()"
        seen = json.loads(installation.manage("shell", "--no-imports", "-c", script).stdout.splitlines()[-1])
    assert 0 < seen["at_the_kill"]["runs_done"] < 5000 and seen["at_the_kill"]["held"] == 1
    assert sorted(seen["attempts"]) == [1, 1, 1, 1, 2]
    after_the_kill, undisturbed = seen["reports"]
    assert after_the_kill == undisturbed and after_the_kill["runs"] == 5000
