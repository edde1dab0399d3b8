"""One folder a command. docs/architecture.md says what each holds."""

import pkgutil

COMMANDS = [folder.name for folder in pkgutil.iter_modules(__path__)]
