# The paper's AbacusSummit halos at z = 0.1, with its cuts and its binning.
# Get the files with cobaya-install, or name a copy of them in `path`.
velocisaurus_cobaya.AbacusSummit:
  z: 0.1
  binning: shell
  # path: /where/you/keep/velocisaurus
