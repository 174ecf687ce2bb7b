# The Boltzmann code that it stands for: camb or classy. It takes that code's parameters.
code: camb

# The code's own extra_args.
extra_args:

# The folder in which fits are kept. Default: velocisaurus-cobaya in the user's cache folder.
cache:

# Where the code is installed, as the code's own option path.
path:

# The code's own option, which lets an old or a modified version run.
ignore_obsolete: false

# Evaluations a second, for Cobaya's split into fast and slow parameters.
speed: 2000
