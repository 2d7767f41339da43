from unittest.mock import Mock

from marketsim._inputs.read import read_inputs
from marketsim._scenario.scenario import load_scenario
from marketsim._simulation.simulate import Simulation
from tests.support.runs import write_scenario


def test_saving_and_restoring_publish_nothing_and_lose_nothing(tmp_path):
    keys = {"commitment": {"mode": "day_ahead"}, "security": {"contingencies": "all"}}
    inputs, recorder = read_inputs(load_scenario(write_scenario(tmp_path, **keys))), Mock()
    simulation = Simulation(inputs, recorder)
    simulation.run(0, inputs.timeline.steps, None)
    saved = simulation.save()
    assert "settlement" in saved
    assert recorder.whole.called
    recorder.reset_mock()
    simulation.restore(saved)
    assert simulation.save() == saved
    assert recorder.mock_calls == []
