# An edition of your own: make book PARAMETERS=data/edition.yml
# Whatever is not named here keeps its default.
introduction:
  servers: 40
  service_rate: 1/120
  abandon_probability: 20%
generalized_truncation:
  tolerance: 1e-6
  reproduce_paper: no
