// What a store has besides its first tables. Only their owner can add it, and the store works without.

import { stateOf } from './connection.js'
import type { PostgresQueryable } from './pool.js'

export const NOT_PERMITTED = '42501'
const LOCK_NOT_AVAILABLE = '55P03'

/**
 * Attaches a month's partition, which only the owner of `varve_payloads` can do, for any role that may insert there.
 * Attaching a table, unlike creating it as a partition, takes a lock that stops no reader or writer.
 */
const addMonth = (schema: string): string => `
  CREATE FUNCTION ${schema}.varve_add_month(month integer) RETURNS void LANGUAGE plpgsql
  SECURITY DEFINER SET search_path = pg_catalog, ${schema}, pg_temp AS $$
  DECLARE
    parent regclass := 'varve_payloads';
    part text := (SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = parent) || '.varve_payloads_' ||
      CASE month WHEN 0 THEN 'early' WHEN 999999 THEN 'late' ELSE to_char(make_date(month / 100, month % 100, 1), 'YYYY_MM') END;
  BEGIN
    IF NOT has_table_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user), parent, 'INSERT') THEN
      RAISE insufficient_privilege;
    END IF;
    EXECUTE format('LOCK ONLY %s IN SHARE UPDATE EXCLUSIVE MODE', parent);
    IF to_regclass(part) IS NOT NULL THEN RETURN; END IF;
    EXECUTE format('CREATE TABLE %s (LIKE %s INCLUDING ALL)', part, parent);
    EXECUTE format('ALTER TABLE %s ATTACH PARTITION %s FOR VALUES IN (%s)', parent, part, month);
  END $$`

// A publication refuses deletes from a table that has neither a primary key nor a replica identity.
const steps = (schema: string): string => `
  ALTER TABLE ${schema}.varve_search REPLICA IDENTITY FULL;
  ALTER TABLE ${schema}.audit_log ADD COLUMN IF NOT EXISTS record_id text;
  UPDATE ${schema}.audit_log SET record_id = replace(_exact, '\\u0000', '\\ufffd')::json ->> 'record_id'
    WHERE strpos(_exact, '"record_id":') > 0;
  CREATE INDEX IF NOT EXISTS varve_audit_entity ON ${schema}.audit_log (entity_id);
  CREATE INDEX IF NOT EXISTS varve_audit_record ON ${schema}.audit_log (record_id);
  ${addMonth(schema)}`

/** Within the transaction that opens the store. Says whether the store now has it all; if not, a later opening tries. */
export async function upgrade(client: PostgresQueryable, schema: string): Promise<boolean> {
  const done = await client.query('SELECT WHERE to_regproc($1) IS NOT NULL', [`${schema}.varve_add_month`])
  if (done.rowCount === 1) return true
  try {
    await client.query(`SAVEPOINT upgrade; SET LOCAL lock_timeout = '2s'; ${steps(schema)}`)
    return true
  } catch (error) {
    if (![NOT_PERMITTED, LOCK_NOT_AVAILABLE].includes(stateOf(error))) throw error
    await client.query('ROLLBACK TO upgrade')
    return false
  }
}
