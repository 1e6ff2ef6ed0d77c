"""Print the API reference, from the docstrings: python docs/write_api.py > docs/api.md"""

import inspect
import re
from functools import cached_property
from textwrap import dedent

import llbi_brian as lb

TOPICS = {
    "Stimuli and dictionaries": "synthetic gaussian_dictionary dct_dictionary load_stimulus "
    "convolutional_dictionary cosine_filters gabor_filters gammatone_filters load_filters "
    "load_dictionary load_video load_events load_event_spikes sampling_rate "
    " sliding_window overlap_add",
    "Models": "LLBI SLCA fit calibrate estimate_tau_m",
    "Neurons": "Rate Regular Poisson LIF Delta Latency Pool Neuron Imperfections",
    "Running": "simulate trials SpikingCoder Probe Stream OnOffNetwork sweep learn_dictionary",
    "Results": "compare load CodeWarning DivergenceError SaturationWarning",
}
RETURNED = (
    "Run Trials Spikes Probed Cost Comparison Solution ReferenceStream Kronecker Problem Model "
)
RETURNED += "ConvolutionalDictionary"
INTRODUCTION = """# API reference

Everything public, after `import llbi_brian as lb`. Names with a leading underscore are private.
This page is made from the docstrings, by `docs/write_api.py`."""


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def listed(body):
    """A numpydoc list of names and their indented descriptions, as bullets."""
    bullets = []
    for entry in re.split(r"\n(?=\S)", body):
        head, _, about = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        label = f"`{name}`" + f" ({kind})" * bool(kind)
        bullets.append(f"- {': '.join(filter(None, [label, ' '.join(about.split())]))}")
    return "\n".join(bullets)


def markdown(docstring):
    text, *sections = re.split(r"\n\n(\w+)\n-+\n", docstring)
    parts = [
        f"```text\n{dedent(part)}\n```" if part.startswith((" ", "==")) else part
        for part in text.split("\n\n")
        if part != "::"
    ]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        parts += [f"**{title}**", f"```pycon\n{body}\n```" if title == "Examples" else listed(body)]
    return "\n\n".join(parts)


def members(kind):
    """The documented methods and properties that come from this package."""
    own = [base for base in reversed(kind.__mro__) if base.__module__.startswith("llbi_brian")]
    for name, member in {k: v for base in own for k, v in vars(base).items()}.items():
        is_method = inspect.isfunction(member)
        if name[0] == "_" or not (is_method or isinstance(member, property | cached_property)):
            continue
        if member.__doc__:
            summary = " ".join(member.__doc__.strip().split("\n\n")[0].split())
            yield f"- `.{name}{signature(member) if is_method else ''}`: {summary}"


def entry(name, thing, *, returned=False):
    parts = [f"### {name}"]
    is_class = inspect.isclass(thing)
    if not returned and not (is_class and issubclass(thing, Exception)):
        parts.append(f"`lb.{name}{signature(thing)}`")
    parts.append(markdown(inspect.cleandoc(thing.__doc__)))
    if is_class and lb.Neuron not in thing.__mro__[1:] and (bullets := list(members(thing))):
        parts += ["**Methods and properties**", "\n".join(bullets)]
    return "\n\n".join(parts)


def reference():
    parts = [INTRODUCTION]
    for topic, names in TOPICS.items():
        parts += [f"## {topic}", *(entry(name, getattr(lb, name)) for name in names.split())]
    parts.append(
        "## Objects that are returned\n\nEach is `lb.NAME`, for annotations and `isinstance`."
    )
    parts += [entry(name, getattr(lb, name), returned=True) for name in RETURNED.split()]
    for topic, module in {"Decoders": "decoders", "Plots": "plot"}.items():
        home = getattr(lb, module)
        parts += [f"## {topic}", *(entry(f"{module}.{n}", getattr(home, n)) for n in home.__all__)]
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(reference())
