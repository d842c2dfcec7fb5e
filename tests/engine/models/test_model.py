import re

import pytest

import lexismap
from lexismap import InputError, Model
from tests.simulated import study


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"spacial": "bym"}, "Did you mean 'spatial'?"),
        ({"likelihood": "negative_binomial"}, "Did you mean 'negative-binomial'?"),
        ({"interaction": "iv"}, "Did you mean 'IV'?"),
        ({"terms": ["age", "cohorts"]}, "Did you mean 'cohort'?"),
        ({"walk": 3}, "The choices are: 1, 2."),
        ({"walk": True}, "'walk' cannot be True"),
        ({"period_noise": "true"}, "without quotes"),
        ({"covariates": 3}, "list of names"),
        ({"strata": ["x"], "covariates": ["x"]}, "both a stratum and a covariate"),
        ({"prior": {"age": {"sd": {"family": "gama"}}}}, "Did you mean 'gamma'?"),
        ({"prior": {"age.sd": {"alpha": 2}}}, "between 0 and 1"),
        ({"prior": {"age.sd": {"alfa": 0.1}}}, "Did you mean 'alpha'?"),
        ({"knots": {"age_periods": {"age": 5}}}, "Did you mean 'age_period'?"),
        ({"knots": {"stratum_age": {"period": 5}}}, "has the key 'period'"),
        ({"knots": {"age_period": {"age": 2}}}, "3 or more"),
        ({"knots": 12}, "one table for each term"),
        ({"prior": "pc"}, "one table for each"),
    ],
)
def test_a_wrong_model_offers_the_nearest_choice(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Model.from_dict(keys)


def test_a_model_survives_its_file_form():
    model = Model(terms=["cohort", "age"], strata=[], prior={"spatial": {"u": 0.3, "mixing": {"family": "flat"}}})
    assert model.terms == ("age", "cohort")
    assert set(model.prior) == {"spatial.sd", "spatial.mixing"}
    assert Model.from_dict(model.to_dict()) == model


def test_a_prior_table_overrides_one_hyperparameter():
    keys = {"spatial": "iid", "interaction": "none"}
    usual, tight = (
        lexismap.fit(study(), model=keys | more).hyperparameters.set_index("name")["median"]
        for more in ({}, {"prior": {"spatial.sd": {"shape": 1e4, "rate": 1e4 * 0.05**2}}})
    )
    assert tight["spatial.sd"] == pytest.approx(0.05, rel=0.03)
    assert usual["spatial.sd"] > 0.2
    assert tight["period.sd"] == pytest.approx(usual["period.sd"], rel=0.05)
    with pytest.raises(InputError, match=re.escape("Did you mean 'spatial.sd'?")):
        lexismap.fit(study(), model=keys | {"prior": {"spacial.sd": {"u": 1}}})
