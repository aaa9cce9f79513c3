"""`--config FILE.toml`: the file's values become flags, which go before those that were typed."""

from scd_av.errors import OptionError
from scd_av.files.config import keys_by_command, read_config

_FLAG = "--config"
_SHORT_FLAGS = {"-o": "output", "-f": "format", "-q": "quiet", "-j": "jobs"}


def expand(arguments: list[str]) -> list[str]:
    """The arguments with the file's flags in place of --config, which may precede the command."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    path = None
    typed = []
    words = iter(arguments[:end])
    for word in words:
        if word.partition("=")[0] != _FLAG:
            typed.append(word)
            continue
        path = word.partition("=")[2] or next(words, None)
        if path is None:
            raise OptionError(f"{_FLAG} needs the name of a file")
    is_plain = path is None and not any(word.startswith("--no-") for word in typed)
    if is_plain or not typed or typed[0] not in keys_by_command():
        return arguments
    command, *rest = typed
    # --no-copy and the like turn off a switch that the file, or an earlier flag, turns on.
    switches = {key for key, types in keys_by_command()[command].items() if types == (bool,)}
    negations = {f"--no-{key.replace('_', '-')}": key for key in switches}
    for place, word in enumerate(list(rest)):
        if word in negations:
            rest[:place] = [word if each == "--" + word[5:] else each for each in rest[:place]]
    given = {
        negations.get(word) or _key_of(word): word.partition("=")[2] or following
        for word, following in zip(rest, [*rest[1:], None])
    }
    given.pop("set", None)  # The file's parameters and the typed ones add up.
    values = {} if path is None else read_config(path, command, given)
    from_file = [word for key, value in values.items() for word in _as_flags(key, value)]
    return [
        command,
        *from_file,
        *(word for word in rest if word not in negations),
        *arguments[end:],
    ]


def _key_of(word: str) -> str:
    if word.startswith("--"):
        return word[2:].partition("=")[0].replace("-", "_")
    return _SHORT_FLAGS.get(word[:2], "")


def _as_flags(key: str, value: object) -> list[str]:
    flag = "--" + key.replace("_", "-")
    if isinstance(value, bool):
        return [flag] if value else []
    if isinstance(value, dict):
        return [f"{flag}={name}={setting}" for name, setting in value.items()]
    return [f"{flag}={each}" for each in (value if isinstance(value, list) else [value])]
