"""The simulator's random numbers, SplitMix64, worked out again with Python's integers."""

from functools import lru_cache

DEMAND, WIND, CROSSING, RULE_8, RULE_9, BROADCAST, POSITION_ERROR = range(1, 8)
GOLDEN = 0x9E3779B97F4A7C15


def scramble(word):
    word %= 2**64
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    return word ^ word >> 31


@lru_cache(maxsize=10_000)
def draw(seed, purpose, place, index):
    stream = scramble(scramble(seed) + (purpose + 8 * place) * GOLDEN)
    return (scramble(stream + index * GOLDEN) >> 11) / 2**53


def seed_of_grid(seed, route, segment):
    return seed ^ (256 * route + segment) * 0xD1342543DE82EF95 % 2**64
