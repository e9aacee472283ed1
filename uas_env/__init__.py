from uas_env.batch import Batch, fly_rules
from uas_env.scenarios.loading import load_scenario
from uas_env.scenarios.scenario import Scenario
from uas_env.simulator.features import observation_layout
