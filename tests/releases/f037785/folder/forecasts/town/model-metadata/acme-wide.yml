category: []
license: MIT
methods: ''
model_abbr: wide
params:
  width: 80
python: '3.11'
team_abbr: acme
team_name: Acme
