def test_models_lists_names_and_presets(cli):
    listed = {model["name"]: model["presets"] for model in cli("models", "--json").json["models"]}
    assert listed["rescue"] == ["fig1", "fig2", "fig3", "fig4"]
    assert "did you mean 'herd'" in cli("models", "heard").err


def test_an_example_is_listed_and_can_be_written_out_with_its_counts(cli):
    names = [model["name"] for model in cli("models", "--json").json["examples"]]
    assert names == ["herd-survey", "island-birds"]
    assert "ecosde fit island-birds island-birds" in cli("models").out
    assert "[observed]" in cli("models", "island-birds").out
    counts = cli("models", "island-birds", "--counts").out
    assert counts.startswith("# Simulated") and "year,pairs" in counts
    assert "unknown example 'herd'" in cli("models", "herd", "--counts").err
    assert "takes the name of an example" in cli("models", "--counts").err
