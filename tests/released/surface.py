"""The public surface, as a set of lines. It is found from the outside, so it does not depend on the modules."""

import dataclasses
import inspect
import json
import re
import signal
from contextlib import ExitStack

import click
from commands import create, eventually, get, metrics_address, read, running, scoda, send
from confluent_kafka.admin import AdminClient


def python_surface():
    """Exported names, their methods, and each argument with its place and default."""
    import scoda_stream

    for name in scoda_stream.__all__:
        exported = getattr(scoda_stream, name)
        yield f"python {name}"
        if not inspect.isclass(exported):
            yield from _arguments(name, exported)
            continue
        yield from (f"python {name} is a {base.__name__}" for base in exported.__mro__[1:-1])
        for member, value in vars(exported).items():
            if not member.startswith("_") or member in ("__init__", "__len__", "__enter__", "__exit__"):
                yield f"python {name}.{member} is a {type(value).__name__}"
                yield from _arguments(f"{name}.{member}", value) if inspect.isfunction(value) else ()


def _arguments(name, function):
    parameters = inspect.signature(function).parameters.values()
    required = [p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"python {name} requires ({', '.join(required)})"
    for place, parameter in enumerate(parameters):
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"python {name} takes {parameter.name} at place {place}"
        if parameter.default is not parameter.empty:
            yield f"python {name} takes {parameter.name}={parameter.default!r}"


def command_surface():
    """Commands, flags with their choices and defaults, and the variables that stand for them."""
    from scoda_stream.cli.main import scoda as root

    yield from _command("scoda", root)


def _command(name, command):
    yield f"command {name}"
    required = sorted(p.opts[-1] for p in command.params if p.required)
    yield f"command {name} requires ({', '.join(required)})"
    for option in (parameter for parameter in command.params if isinstance(parameter, click.Option)):
        for flag in option.opts + option.secondary_opts:
            yield f"flag {name} {flag}{'' if option.is_flag else ' VALUE'}"
        yield from (f"flag {name} {option.opts[-1]} {choice}" for choice in getattr(option.type, "choices", ()))
        if isinstance(option.default, str | int | float) and not option.is_flag:
            yield f"flag {name} {option.opts[-1]} defaults to {option.default}"
        if option.envvar:
            yield f"variable {name} {option.envvar}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for subcommand in command.list_commands(context):
            yield from _command(f"{name} {subcommand}", command.get_command(context, subcommand))


def running_surface(bootstrap, topic, folder):
    """What only running commands show: topics, routes, the fields of answers, metrics and exit statuses."""
    place = ["-b", bootstrap, "-t", topic]
    create(bootstrap, topic)
    send(bootstrap, topic, [b"1 2", b"2 3", b"1 3", b"bad"])
    with ExitStack() as stack:
        words = {
            "run": ["--metrics-port", 0, "--snapshot-interval", "50ms"],
            "relay": ["--metrics-port", 0, "--to", f"{topic}-thin"],
            "serve": ["--port", 0],
        }
        started = {name: stack.enter_context(running(folder / name, name, *place, *words[name])) for name in words}
        addresses = {name: metrics_address(folder / name) for name in ("run", "relay")}
        addresses["serve"] = eventually(lambda: re.search(r"http://\S+", (folder / "serve").read_text()))[0]
        for name, address in addresses.items():
            eventually(lambda address=address: get(f"{address}/readyz")[0] == 200)
            yield from _monitoring(name, address)
        yield from _topics(bootstrap, topic)
        yield from _routes(addresses["serve"])
        yield from _client_answers(bootstrap, topic)
        for name, process in started.items():
            process.send_signal(signal.SIGTERM)
            yield f"exit {process.wait(60)} from scoda {name} on SIGTERM"
    yield from _printed_answers(place, folder)
    yield from _exit_statuses(place, folder)
    yield from _cache_variable(folder)


def _topics(bootstrap, topic):
    """A job that needs another topic or group than these no longer runs with the ACLs that it had."""
    admin = AdminClient({"bootstrap.servers": bootstrap})
    groups = [group.group_id for group in admin.list_consumer_groups().result().valid]
    for kind, names in (("topics", admin.list_topics(timeout=10).topics), ("groups", groups)):
        ours = sorted(name.replace(topic, "NAME") for name in names if topic in name and "-thin" not in name)
        yield f"{kind} of a job: {', '.join(ours)}"
    assignment = json.loads(read(bootstrap, f"{topic}-communities")[0].value())
    yield from (f"field NAME-communities {field}" for field in assignment)
    [rejected] = read(bootstrap, f"{topic}-rejected")
    yield from (f"header NAME-rejected {header}" for header, _ in rejected.headers())


def _monitoring(name, address):
    for path in ("/metrics", "/healthz", "/readyz"):
        yield f"route {name} GET {path} answers {get(address + path)[0]}"
    for line in get(f"{address}/metrics")[1].splitlines():
        if found := re.fullmatch(r"# TYPE (scoda_\w+) (\w+)", line):
            yield f"metric {name} {found[1]} is a {found[2]}"
        elif found := re.match(r"(scoda_\w+)\{(.*)\}", line):
            for label, value in re.findall(r'(\w+)="([^"]*)"', found[2]):
                yield f"metric {name} {found[1]} has the label {label}" + (f"={value}" if label == "reason" else "")


def _routes(address):
    api = json.loads(get(f"{address}/openapi.json")[1])
    for path, methods in api["paths"].items():
        for method, route in methods.items():
            yield f"route serve {method.upper()} {path}"
            yield from (f"route serve {method.upper()} {path} takes {p['name']}" for p in route.get("parameters", []))
    community = json.loads(get(f"{address}/v1/nodes/1")[1])["community"]
    for path in ("/v1/nodes/{id}", "/v1/communities/{id}", "/v1/communities", "/v1/stats", "/v1/moves"):
        answer = json.loads(get(address + path.format(id=community))[1])
        yield from (f"field GET {path} {field}" for field in _fields(answer))
    for name in ("Nodes", "Move"):  # Of the answers to POST /v1/nodes and, once a node has moved, GET /v1/moves.
        yield from (f"field {name} {field}" for field in api["components"]["schemas"][name]["properties"])
    for path in ("/", "/v1/nodes/nobody", "/v1/communities?limit=0", "/v1/communities?snapshot=0"):
        yield f"route serve GET {path} answers {get(address + path)[0]}"


def _fields(answer):
    for name, value in answer.items():
        yield name
        if isinstance(value, list) and value and isinstance(value[0], dict) and name != "moves":
            yield from (f"{name}.{inner}" for inner in value[0])


def _client_answers(bootstrap, topic):
    from scoda_stream import Client

    with Client(bootstrap, topic) as client:
        moves = client.changes(timeout=60)
        send(bootstrap, topic, [b"8 9"])
        answers = {
            "changes": next(moves),
            "node": client.node(1),
            "members": client.members(client.node(1).community),
            "largest": client.largest()[0],
        }
    for method, answer in answers.items():
        for place, field in enumerate(dataclasses.fields(answer)):
            yield f"field Client.{method} {field.name} at place {place}"


def _printed_answers(place, folder):
    for words in (["node", 1], ["members", 1], ["top"], ["export"]):
        first = scoda("query", *words, *place, "--json").stdout.splitlines()[0]
        yield from (f"field scoda query {words[0]} --json {field}" for field in json.loads(first))
    (folder / "edges.txt").write_text("1 2\n2 3\n1 3\n4 5\n")
    (folder / "truth.txt").write_text("1 2 3\n4 5\n")
    scoda("detect", folder / "edges.txt", "-o", folder / "found.tsv")
    scored = scoda(
        "score", folder / "found.tsv", "--truth", folder / "truth.txt", "--graph", folder / "edges.txt", "--json"
    )
    yield from (f"field scoda score --json {field}" for field in json.loads(scored.stdout))


def _exit_statuses(place, folder):
    cases = {
        "scoda run -e": ["run", *place, "-e"],
        "an unknown flag": ["run", *place, "--no-such-flag"],
        "a missing file": ["detect", folder / "missing.txt"],
        "an unknown node": ["query", "node", "nobody", *place],
        "a setting that contradicts the checkpoint": ["run", *place, "-e", "--seed", 5],
        "a bad record under --on-bad-record fail": [
            *("run", *place, "-e", "--name", f"{place[-1]}-strict", "--on-bad-record", "fail")
        ],
    }
    for case, words in cases.items():
        yield f"exit {scoda(*words, check=False).returncode} from {case}"


def _cache_variable(folder):
    """The only variable that stands for no flag. Numba makes a kernel's cache folder before it compiles it."""
    cache = folder / "cache"
    with running(folder / "detect", "detect", folder / "edges.txt", env={"SCODA_CACHE_DIR": str(cache)}) as process:
        eventually(lambda: cache.exists() or process.poll() is not None)
    if cache.exists():
        yield "variable SCODA_CACHE_DIR"


def whole_surface(bootstrap, topic, folder):
    return {*python_surface(), *command_surface(), *running_surface(bootstrap, topic, folder)}
