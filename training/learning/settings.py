"""What a training run is told: its budget, and how PPO learns."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, ValidationError

from baselines.policies.network import Activation
from uas_env import InputError
from uas_env.scenarios import Between, Flag, Probability, Table, Text, Whole, allowing, explain

BUDGETS = {"quick": 3_000_000, "standard": 20_000_000, "full": 50_000_000}
_SUFFIXES = {"k": "e3", "m": "e6"}
_MOST_CHOICES = 10**12

_Widths = Annotated[tuple[Annotated[int, Whole(1, 2048)], ...], Field(max_length=8)]
_Positive = Annotated[float, Between(1e-8, 1_000_000)]


class Learner(Table):
    """The settings of the learner, which `--learner KEY=VALUE` changes."""

    added_in_format: ClassVar = {3: ("critic_first",)}

    algorithm: Annotated[Literal["ppo", "mappo"], allowing("'ppo' or 'mappo'")] = Field(
        default="ppo", description="MAPPO's critic also sees the wider grid, and the whole sky."
    )
    airspaces: Annotated[int, Whole(1, 4096)] = Field(default=128, description="Flown at once.")
    rollout: Annotated[int, Whole(256, 2**21)] = Field(
        default=65_536, description="Choices collected between updates."
    )
    minibatch: Annotated[int, Whole(16, 2**21)] = Field(
        default=4096, description="Choices in a gradient step."
    )
    epochs: Annotated[int, Whole(1, 100)] = Field(default=2, description="Passes over a rollout.")
    learning_rate: Annotated[float, Between(1e-8, 1)] = Field(
        default=1.5e-3, description="Of the first update; it falls with the budget that is left."
    )
    gamma: Probability = Field(default=1.0, description="Discount from one choice to the next.")
    gae: Probability = Field(default=0.9, description="λ of generalised advantage estimation.")
    entropy: Probability = Field(
        default=0.03, description="Weight of the entropy bonus; it falls with the learning rate."
    )
    critic_first: Annotated[int, Whole(0, 10**12)] = Field(
        default=0, description="Choices from which only the critic learns, before the actor does."
    )
    clip_range: _Positive = Field(default=0.2, description="On the ratio of probabilities.")
    clip_range_vf: _Positive | None = Field(default=None, description="On a value's change.")
    vf_coef: _Positive = Field(default=0.5, description="Weight of the critic's loss.")
    max_grad_norm: _Positive = Field(default=0.5, description="Of a gradient step.")
    target_kl: _Positive | None = Field(default=None, description="Ends an update early.")
    normalize_advantage: Flag = Field(default=True, description="Within each minibatch.")
    hidden: _Widths = Field(default=(96, 96), description="Widths of the actor's layers.")
    critic_hidden: _Widths | None = Field(default=None, description="The critic's, if others.")
    activation: Activation = "tanh"
    attention: Annotated[int, Whole(0, 256)] = Field(
        default=0, description="Width of an attention layer over the neighbours block."
    )
    sees: tuple[Text, ...] | None = Field(
        default=None, description="The built-in features that the actor sees, if not all."
    )
    device: Text = Field(default="cpu", description="As torch names it.")
    precision: Annotated[
        Literal["auto", "float32", "bfloat16"], allowing("'auto', 'float32' or 'bfloat16'")
    ] = Field(default="auto", description="Of the hidden layers while they learn.")
    threads: Annotated[int, Whole(1, 256)] = Field(default=1, description="Threads for torch.")


def checked_learner(settings: Any) -> Learner:
    try:
        return Learner.model_validate(settings)
    except ValidationError as error:
        raise InputError(f"`learner`: {explain(error)}") from None


def choices_in(budget: str | int) -> int:
    """A budget's name, or a number such as 500k, 20M or 2e7, as a count of choices."""
    text = str(BUDGETS.get(str(budget), budget)).lower()
    try:
        choices = float(text[:-1] + _SUFFIXES[text[-1]] if text[-1:] in _SUFFIXES else text)
    except ValueError:
        choices = 0
    if not 1_000 <= choices <= _MOST_CHOICES:
        raise InputError(
            f"`budget` must be {', '.join(BUDGETS)}, or from 1,000 choices up (such as 20M), "
            f"not {budget!r}"
        )
    return int(choices)
