category: []
methods: ''
model_abbr: sheet
params: {}
team_abbr: acme
team_name: Acme
