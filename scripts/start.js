// `npm start`: runs `varve demo`, from the folder that the command was typed in, so that a relative path means what it says.

process.chdir(process.env.INIT_CWD ?? '.')
process.argv.splice(2, 0, 'demo')
await import('../dist/adapters/cli/main.js')
