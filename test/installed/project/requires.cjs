require('./features.cjs')(require('./required.cjs')).then(console.log)
