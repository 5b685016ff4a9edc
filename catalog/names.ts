export const DATABASE = 'tsgate';
/**
 * The role that owns the database and may create roles and servers. It is not a superuser, who could run shell
 * commands.
 */
export const OWNER_ROLE = 'tsgate';

export const ADMIN_ROLE = 'tsgate_admin';
/**
 * The role that acts as the owner for `--init`, SOURCE arguments and `tsgate query`, which lack the owner's password.
 */
export const LOCAL_ROLE = 'tsgate_local';
/**
 * The unprivileged role that evaluates expressions which a source cannot, in a database whose settings no client can
 * change.
 */
export const EVALUATOR_ROLE = 'tsgate_evaluator';
export const EVALUATOR_DATABASE = 'template1';

/** Roles that no client may log in as. */
export const RESERVED_ROLES: readonly string[] = [ADMIN_ROLE, LOCAL_ROLE, EVALUATOR_ROLE];
