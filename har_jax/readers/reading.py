"""The options, notes and model with which all the files of one command are read."""

from typing import NamedTuple

from har_jax.data.options import ReadOptions
from har_jax.data.recordings import Channel
from har_jax.readers.naming import is_sensor_word
from har_jax.readers.notes import Notes


class Reading(NamedTuple):
    """What all the files of one command are read with.

    Attributes:
        usual_rate: Assumed, with a warning, where nothing else gives a rate.
        model_channels: Those of the model that the files are read for, if there is one.
    """

    options: ReadOptions
    notes: Notes
    usual_rate: float = 0.0
    model_channels: tuple[Channel, ...] = ()

    @property
    def devices(self) -> list[str]:
        """The words with which the model's channels begin, if those name devices."""
        parts = [channel.name.casefold().partition("_") for channel in self.model_channels]
        is_device = (rest and not is_sensor_word(word) for word, _, rest in parts)
        return list(dict.fromkeys(word for word, _, _ in parts)) if all(is_device) else []
