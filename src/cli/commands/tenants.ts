import type { Command } from 'commander'
import { quote } from '../../errors.js'
import { SheafError } from '../../mod.js'
import { confirm } from '../confirm.js'
import { type CommonFlags, command, wholeDatabase, withDatabase } from '../database.js'
import { formatOption, type OutputFlags, printRows } from '../output.js'
import { counted } from '../terminal.js'

export function addTenantCommands(program: Command): void {
  const group = program.command('tenant').description('list and drop tenants')

  command(group, 'list <location>', 'list the tenants, with their counts', 'sheaf tenant list ./data')
    .addOption(formatOption())
    .action((location: string, flags: CommonFlags & OutputFlags) =>
      withDatabase(location, flags, 'read', async (db) => printRows(await wholeDatabase(db).tenants(), flags)),
    )

  command(
    group,
    'drop <location> <name>',
    'remove a tenant, with all its collections',
    'sheaf tenant drop ./data acme --yes',
  )
    .option('-y, --yes', 'do not ask')
    .action((location: string, name: string, flags: CommonFlags & { yes?: boolean }) =>
      withDatabase(location, flags, 'write', async (db) => {
        const tenant = (await wholeDatabase(db).tenants()).find((each) => each.name === name)
        if (!tenant) throw new SheafError('NOT_FOUND', `The database has no tenant ${quote(name)}.`)
        await confirm(`drop the tenant ${quote(name)}, with its ${counted(tenant.count, 'document')}`, flags)
        await wholeDatabase(db).dropTenant(name)
      }),
    )
}
