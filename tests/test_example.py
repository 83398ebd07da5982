import pytest

import netgen


@pytest.fixture
def neuron(root):
    return root / "examples" / "neuron.py"


def test_the_neuron_agrees_with_its_equations_on_three_processes(neuron):
    assert [outcome.status for outcome in netgen.check(neuron).outcomes] == ["pass"] * 3


def test_a_wrong_capacitor_fails(neuron, sabotage):
    sabotage("^Cfeedback out mem .*", "Cfeedback out mem 2.5e-12")
    assert netgen.compare(neuron).passed is False
