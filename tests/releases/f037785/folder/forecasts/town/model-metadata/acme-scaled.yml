category: []
methods: ''
model_abbr: scaled
params: {}
team_abbr: acme
team_name: Acme
