"""The hashed random numbers of `draws`, as Brian2 functions for every code generation target."""

import re
from itertools import count

from brian2 import Function

from .._network_plan import draws

_FIRST, _SECOND = draws.MULTIPLIERS
_CPP_UNIFORM = f"""
inline uint64_t llbi_mix(uint64_t state, int64_t part) {{
    state += ((uint64_t)part + 1) * {draws.GOLDEN}ULL;
    state = (state ^ (state >> 30)) * {_FIRST}ULL;
    state = (state ^ (state >> 27)) * {_SECOND}ULL;
    return state ^ (state >> 31);
}}
inline double llbi_uniform(int64_t seed, int64_t tick, int64_t index, int64_t purpose) {{
    const uint64_t state = llbi_mix(llbi_mix(llbi_mix(llbi_mix(0, seed), tick), purpose), index);
    return ((int64_t)(state >> 12) + 0.5) / 4503599627370496.0;
}}
"""
_CYTHON_UNIFORM = f"""
cdef unsigned long long llbi_mix(unsigned long long state, long long part):
    state += (<unsigned long long>part + 1) * {draws.GOLDEN}ULL
    state = (state ^ (state >> 30)) * {_FIRST}ULL
    state = (state ^ (state >> 27)) * {_SECOND}ULL
    return state ^ (state >> 31)

cdef double llbi_uniform(long long seed, long long tick, long long index, long long purpose):
    cdef unsigned long long state = llbi_mix(llbi_mix(llbi_mix(llbi_mix(0, seed), tick), purpose), index)
    return ((state >> 12) + 0.5) / 4503599627370496.0
"""  # noqa: E501
_BOX_MULLER = (
    "sqrt(-2 * log(llbi_uniform(seed, tick, index, purpose))) * cos(6.283185307179586 * "
    f"llbi_uniform(seed, tick, index, purpose + {draws.SECOND_DRAW}LL))"
)
_CPP_NORMAL = f"""
inline double llbi_normal(int64_t seed, int64_t tick, int64_t index, int64_t purpose) {{
    return {_BOX_MULLER};
}}
"""
_CYTHON_NORMAL = f"""
cdef double llbi_normal(long long seed, long long tick, long long index, long long purpose):
    return {_BOX_MULLER}
"""

FUNCTIONS: dict[str, Function] = {}
for _name, _numpy, _cpp, _cython in (
    ("llbi_uniform", draws.uniform, _CPP_UNIFORM, _CYTHON_UNIFORM),
    ("llbi_normal", draws.normal, _CPP_NORMAL, _CYTHON_NORMAL),
):
    _function = Function(_numpy, arg_units=[1] * 4, return_unit=1, arg_types=["integer"] * 4)
    _function.implementations.add_implementation("numpy", _numpy, name=_name)
    for _target, _code in (("cpp", _cpp), ("cython", _cython)):
        _function.implementations.add_implementation(
            _target, _code, name=_name, dependencies=dict(FUNCTIONS)
        )
    FUNCTIONS[_name] = _function


def seeded(*blocks: str) -> list[str]:
    """`blocks` of Brian2 code, with each random term drawn from a stream of its own."""
    purposes = count(draws.FIRST_OF_NEURON, -1)

    def draw(match: re.Match[str]) -> str:
        kind = "uniform" if match[0].startswith("rand(") else "normal"
        call = f"llbi_{kind}(seed, t_in_timesteps, i, {next(purposes)})"
        return f"({call}/sqrt(dt))" if match[0] == "xi" else call

    return [re.sub(r"\brandn?\(\s*\)|\bxi\b", draw, block) for block in blocks]
