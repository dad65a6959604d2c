category: []
methods: ''
model_abbr: mix
params:
  weights:
    acme-wide: 3
team_abbr: acme
team_name: Acme
