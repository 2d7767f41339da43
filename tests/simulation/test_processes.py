from unittest.mock import Mock

from marketsim._inputs.read import read_inputs
from marketsim._scenario.scenario import load_scenario
from marketsim._simulation import simulate
from marketsim._simulation.packing import pack, unpack
from tests.support.runs import write_scenario


def test_saving_and_restoring_publish_nothing_and_lose_nothing(tmp_path, monkeypatch):
    keys = {"commitment": {"mode": "day_ahead"}, "security": {"contingencies": "all"}}
    inputs, recorder = read_inputs(load_scenario(write_scenario(tmp_path, **keys))), Mock()
    processes, make = {}, simulate._processes

    def make_and_keep(simulation):
        processes.update(make(simulation))
        return processes

    monkeypatch.setattr(simulate, "_processes", make_and_keep)
    simulate.simulate(inputs, recorder, None, lambda _: None)
    assert "settlement" in processes
    assert recorder.whole.called
    recorder.reset_mock()
    for name, process in processes.items():
        if saved := pack(process.save()):
            process.restore(unpack(saved))
            assert pack(process.save()) == saved, name
    assert recorder.mock_calls == []
