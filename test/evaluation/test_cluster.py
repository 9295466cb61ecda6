from collections import Counter

import pytest
from distributed import Client, KilledWorker

from tumblest_ros.evaluation.campaign import cluster
from tumblest_ros.evaluation.campaign.dispersion import Dispersion
from tumblest_ros.evaluation.campaign.ledger import FILES, Ledger
from tumblest_ros.evaluation.campaign.trial import Plan
from tumblest_ros.io.output import OutputFolder
from tumblest_ros.settings import Settings
from tumblest_ros.sim.loading import load_scenario


def test_only_the_seed_that_kills_workers_fails_and_it_is_due_again(monkeypatch, tmp_path):
    """Seed 1 kills its workers, and at the first go seed 2 is waiting behind it."""
    submit, attempts = Client.submit, Counter()

    def submit_with_verdict(client, _, plan, seed, **options):
        def trial(killed):
            if killed:
                raise KilledWorker("trial", type("Worker", (), {"address": "lost"}), 3)
            return {"seed": seed, "status": "ok"}

        attempts[seed] += 1
        return submit(client, trial, seed == 1 or (seed, attempts[seed]) == (2, 1), **options)

    monkeypatch.setattr(Client, "submit", submit_with_verdict)
    plan = Plan(scenario=load_scenario("astrobee"), dispersion=Dispersion(), settings=Settings())
    ledger = Ledger(OutputFolder(tmp_path, FILES), plan)
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, **loopback) as client:
        for row in cluster.run_trials(client, plan, range(4)):
            ledger.add(row)
    assert [ledger.rows[seed]["status"] for seed in range(4)] == ["ok", "failed", "ok", "ok"]
    assert [ledger.has_settled(seed) for seed in range(4)] == [True, False, True, True]


@pytest.mark.parametrize(("cores", "gigabytes", "workers"), [(2, 64, 2), (64, 4, 4), (8, 0.5, 1)])
def test_the_default_workers_fit_the_containers_limits(monkeypatch, cores, gigabytes, workers):
    monkeypatch.setattr(cluster, "cpu_count", lambda: cores)
    monkeypatch.setattr(cluster, "memory_limit", lambda: int(gigabytes * 2**30))
    assert cluster.default_workers() == workers
