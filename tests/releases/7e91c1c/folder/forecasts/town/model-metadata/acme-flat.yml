category: []
methods: ''
model_abbr: flat
params: {}
team_abbr: acme
team_name: Acme
