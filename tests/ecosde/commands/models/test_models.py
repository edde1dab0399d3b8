def test_models_lists_names_and_presets(cli):
    listed = {model["name"]: model["presets"] for model in cli("models", "--json").json["models"]}
    assert listed["rescue"] == ["fig1", "fig2", "fig3", "fig4"]
    assert "did you mean 'herd'" in cli("models", "heard").err
