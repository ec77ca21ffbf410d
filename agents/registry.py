"""Finding agents by name: the built-in ones, installed plugins, and any `module:Class`."""

import inspect
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any, NamedTuple

from lizard_gym._support.errors import describe_with_location
from lizard_gym._support.spec import load_object, parse_spec
from lizard_gym.agents.base import Agent
from lizard_gym.agents.seeding import agent_seed
from lizard_gym.problem import Problem

# A class or a function that is called as `factory(problem, seed=seed, **params)`.
AgentFactory = Callable[..., Agent]

# Each is a `module:Class` within this package, and is imported only when it is used.
BUILT_IN = {
    "lizard": "lizard:Lizard",
    "cucb": "cucb:Cucb",
    "zooming": "zooming:Zooming",
    "minion": "minion:Minion",
    "exploit": "exploit:Exploit",
    "random": "uniform:Uniform",
    "lizard-adaptive": "lizard_adaptive:AdaptiveLizard",
    "thompson": "thompson:Thompson",
    "bayes": "bayes:Bayes",
    "gp-ucb": "gp_ucb:GpUcb",
    "hit-rate": "hit_rate:HitRate",
    "sb3": "sb3:Sb3",
}


class AgentInfo(NamedTuple):
    """One entry of `list_agents`.

    Attributes:
        name: The name that `make_agent` takes.
        source: "lizard-gym", or the name and version of the plugin's package.
        parameters: The agent's own parameters with their defaults, as in a signature.
        summary: The first line of the agent's docstring.
        fault: Why the agent cannot be used by this name, or None if it can.
    """

    name: str
    source: str
    parameters: str = ""
    summary: str = ""
    fault: str | None = None


def make_agent(name: str, problem: Problem, seed: int | None = None, **params: Any) -> Agent:
    """Build an agent from its name.

    Args:
        name: The name of a built-in agent or a plugin, or `module:Class`. Keyword arguments with literal values may
            follow, as in `lizard(lipschitz=2)`.
        problem: What the agent may know of the park, such as `env.unwrapped.problem`.
        seed: The seed of the agent's random generator. The agent is given another integer that is derived from it, so
            that it shares no random stream with an environment of the same seed.
        **params: More arguments for the agent. They override those in `name`.

    Returns:
        A new agent.

    Raises:
        ValueError: If the agent cannot be found or loaded, or if it does not take these arguments.

    Example:
        >>> import gymnasium as gym
        >>> from lizard_gym.agents import make_agent
        >>> env = gym.make("lizard_gym/Patrol-v0", n_targets=5)
        >>> _ = env.reset(seed=0)
        >>> agent = make_agent("lizard(lipschitz=2)", env.unwrapped.problem, seed=0)
        >>> detections, reward, terminated, truncated, info = env.step(agent.act())
        >>> detections.shape, detections.dtype.name
        ((5,), 'int8')
        >>> agent.update(info["effort"], detections)
        >>> agent.round
        1
    """
    name, params_in_name = parse_spec(name)
    params = params_in_name | params
    factory = find_agent(name)
    check_parameters(name, factory, params)
    return factory(problem, seed=agent_seed(seed), **params)


def list_agents() -> list[AgentInfo]:
    """List the built-in agents, and then the installed plugins.

    Returns:
        A named tuple for each, with the strings `name`, `source`, `parameters` and `summary`. Its `fault` is None, or
        says why a plugin cannot be used: it is broken, or its name clashes with another.
    """
    agents = [_describe_agent(name, "lizard-gym") for name in BUILT_IN]
    for plugin in _installed_plugins():
        source = _plugin_source(plugin)
        if plugin.name in BUILT_IN:
            fault = f"name clash: {plugin.name!r} is built in; use {plugin.value}"
            agents.append(AgentInfo(plugin.name, source, fault=fault))
        else:
            agents.append(_describe_agent(plugin.name, source))
    return agents


def find_agent(name: str) -> AgentFactory:
    """Import and return the factory that a name without arguments stands for, or raise a `ValueError`."""
    if name in BUILT_IN:
        return load_object(f"lizard_gym.agents.{BUILT_IN[name]}")
    if ":" in name:
        return _check_factory(name, load_object(name))
    return _load_plugin(name)


def check_parameters(name: str, factory: AgentFactory, params: dict[str, Any]) -> None:
    """Raise a `ValueError` if the factory's signature does not take a problem, a seed and these keywords."""
    try:
        inspect.signature(factory).bind(None, seed=None, **params)
    except TypeError as error:
        accepted = _format_parameters(factory) or "no parameters"
        raise ValueError(f"agent {name}: {error}; it takes {accepted}") from None


def _load_plugin(name: str) -> AgentFactory:
    plugins = _installed_plugins()
    matches = [plugin for plugin in plugins if plugin.name == name]
    if not matches:
        names = list(BUILT_IN) + [plugin.name for plugin in plugins]
        choices = ", ".join(dict.fromkeys(names))
        raise ValueError(f"there is no agent {name!r}; choose from {choices}, or give module:Class")
    if len(matches) > 1:
        owners = " and ".join(f"{_plugin_source(plugin)} (use {plugin.value})" for plugin in matches)
        raise ValueError(f"name clash: {name!r} is claimed by {owners}")
    plugin = matches[0]
    try:
        return _check_factory(name, plugin.load())
    except (Exception, SystemExit) as error:
        cause = describe_with_location(error)
        raise ValueError(f"the plugin {name!r} from {_plugin_source(plugin)} is broken: {cause}") from error


def _installed_plugins() -> list[EntryPoint]:
    return sorted(entry_points(group="lizard_gym.agents"), key=lambda plugin: (plugin.name, plugin.value))


def _plugin_source(plugin: EntryPoint) -> str:
    return f"{plugin.dist.name} {plugin.dist.version}" if plugin.dist else plugin.value


def _check_factory(name: str, factory: Any) -> AgentFactory:
    if inspect.isclass(factory):
        is_factory = hasattr(factory, "act") and hasattr(factory, "update")
    else:
        is_factory = callable(factory)
    if not is_factory:
        raise ValueError(f"{name} is not an agent: an agent is a class with act() and update()")
    return factory


def _describe_agent(name: str, source: str) -> AgentInfo:
    try:
        factory = find_agent(name)
        docstring = (factory.__doc__ or "").strip()
        summary = docstring.partition("\n")[0]
        return AgentInfo(name, source, _format_parameters(factory), summary)
    except ValueError as error:
        return AgentInfo(name, source, fault=str(error))


def _format_parameters(factory: AgentFactory) -> str:
    """Return the factory's parameters and their defaults as text, without the problem and the seed."""
    after_problem = list(inspect.signature(factory).parameters.values())[1:]
    own = [parameter for parameter in after_problem if parameter.name != "seed"]
    return ", ".join(str(parameter.replace(annotation=parameter.empty)) for parameter in own)
