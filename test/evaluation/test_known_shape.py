from tumblest_ros.evaluation.campaign.dispersion import Dispersion
from tumblest_ros.evaluation.campaign.trial import COLUMNS, Plan, run_trial
from tumblest_ros.settings import Settings
from tumblest_ros.sim.loading import load_scenario


def test_a_run_is_judged_in_the_drawings_frame():
    scenario = load_scenario("asteroid", {"duration": 3.0, "drawing.present": True})
    dispersion = Dispersion(shapes=("figure",), sensors=("tof",), flaws=0.0)
    row = run_trial(Plan(scenario=scenario, dispersion=dispersion, settings=Settings()), seed=0)
    assert row["model_frame_deg"] < 2
    assert {"model_frame_deg", "model_com_cm"} <= set(COLUMNS)
