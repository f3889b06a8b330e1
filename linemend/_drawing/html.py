"""Templates that escape everything, for pages that load nothing from outside."""

from base64 import b64encode
from hashlib import sha256
from urllib.parse import quote

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from linemend._drawing import wording
from models.times import from_rfc3339


class Templates:
    """The `templates` folder of a package, with the shared ones behind it."""

    def __init__(self, package: str) -> None:
        self._environment = Environment(
            loader=ChoiceLoader([PackageLoader(package), PackageLoader("linemend._drawing")]),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        self._environment.filters.update(
            duration=wording.duration,
            number=wording.number,
            decimal=wording.decimal,
            pace=wording.pace,
            chance=wording.chance,
            counted=wording.counted,
            closeness=wording.closeness,
            listed=wording.listed,
            step_name=wording.step_name,
            sentence=wording.sentence,
            instant=from_rfc3339,
            segment=lambda text: quote(text, safe=""),
            script_hash=_script_hash,
        )

    def render(self, name: str, **values: object) -> str:
        return self._environment.get_template(name).render(values)


def _script_hash(script: str) -> str:
    """What a content security policy needs to allow this script and no other."""
    return "sha256-" + b64encode(sha256(script.encode()).digest()).decode()
