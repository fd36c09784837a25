"""Templates: settings that many meters share, merged in before validation."""

from typing import Any

from gasledger.config.errors import suggestion

from .base import Mistake, Place
from .yaml_file import LinedMapping

MOST_METERS = 20_000
_MOST_GENERATIONS = 8
# Merging these would leave a template's components in another gas.
_REPLACED_WHOLE = {"composition", "hexane_plus_split"}


def expand_templates(document: LinedMapping) -> LinedMapping:
    """The document with each meter written out in full, and without `templates`."""
    templates = document.get("templates") or LinedMapping()
    if not isinstance(templates, LinedMapping):
        raise Mistake(("templates",), "expected a name for each template, with its keys below")
    expanded = _without(document, "templates")
    meters = document.get("meters")
    if isinstance(meters, LinedMapping):
        if len(meters) > MOST_METERS:
            raise Mistake(("meters",), f"more than the limit of {MOST_METERS:,}; split the site")
        expanded["meters"] = LinedMapping()
        for name, meter in meters.items():
            whole = _inherit(meter, templates, ("meters", name), _MOST_GENERATIONS)
            expanded["meters"].put(name, _with_source_defaults(whole, name), meters.lines[name])
    return expanded


def _inherit(section: Any, templates: LinedMapping, place: Place, generations: int) -> Any:
    if not isinstance(section, LinedMapping) or "template" not in section:
        return section
    name = str(section["template"])
    if name not in templates:
        raise Mistake((*place, "template"), f"no template '{name}'; {suggestion(name, templates)}")
    if generations == 0:
        cause = f"templates name each other in a circle, or over {_MOST_GENERATIONS} deep"
        raise Mistake((*place, "template"), cause)
    parent = _inherit(templates[name], templates, ("templates", name), generations - 1)
    return _merge(parent, _without(section, "template"))


def _with_source_defaults(meter: Any, name: str) -> Any:
    if not isinstance(meter, LinedMapping) or "source_defaults" not in meter:
        return meter
    defaults = meter["source_defaults"]
    if not isinstance(defaults, LinedMapping):
        raise Mistake(("meters", name, "source_defaults"), "expected keys such as 'link'")
    meter = _without(meter, "source_defaults")
    if isinstance(meter.get("inputs"), LinedMapping):
        inputs = meter["inputs"] = _without(meter["inputs"])
        for key, entry in list(inputs.items()):
            if isinstance(entry, LinedMapping) and entry.get("source") is not None:
                inputs[key] = _without(entry)
                inputs[key]["source"] = _merge(defaults, entry["source"])
    return meter


def _merge(parent: Any, child: Any) -> Any:
    if not (isinstance(parent, LinedMapping) and isinstance(child, LinedMapping)):
        return child
    merged = _without(parent)
    for key, value in child.items():
        inherited = None if key in _REPLACED_WHOLE else parent.get(key)
        merged.put(key, _merge(inherited, value), child.lines[key])
    return merged


def _without(mapping: LinedMapping, *keys: str) -> LinedMapping:
    copy = LinedMapping()
    copy.update(mapping)
    copy.lines.update(mapping.lines)
    for key in keys:
        copy.pop(key, None)
    return copy
