import { catalogOf } from '../catalog/catalog.js'
import { ALL_COLLECTIONS, collectionsOf } from '../catalog/record.js'
import { liveCount } from '../documents/expiry.js'
import type { Context } from '../engine/context.js'
import type { Draft } from '../engine/draft.js'
import type { View } from '../engine/view.js'

/** A tenant as `tenants` lists it. */
export interface TenantInfo {
  /** The name of the tenant. */
  name: string
  /** The number of its collections. */
  collections: number
  /** The number of documents in all its collections. */
  count: number
}

/** Lists the tenants by walking their collections. A tenant has no record of its own. */
export async function listTenants(context: Context, view: View): Promise<TenantInfo[]> {
  const catalog = catalogOf(context)
  const infos: TenantInfo[] = []
  for await (const state of catalog.list(view, { gte: collectionsOf(undefined).lt, lt: ALL_COLLECTIONS.lt })) {
    if (infos.at(-1)?.name !== state.address.tenant)
      infos.push({ name: state.address.tenant!, collections: 0, count: 0 })
    infos.at(-1)!.collections++
    infos.at(-1)!.count += await liveCount(view, state)
  }
  return infos
}

export async function dropTenant(context: Context, draft: Draft, tenant: string): Promise<boolean> {
  const catalog = catalogOf(context)
  const addresses = []
  for await (const { address } of catalog.list(draft, collectionsOf(tenant))) addresses.push(address)
  for (const address of addresses) catalog.remove(draft, address)
  return addresses.length > 0
}
