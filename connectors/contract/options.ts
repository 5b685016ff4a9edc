export type Options = Readonly<Record<string, string | undefined>>;

export interface OptionSpec {
  readonly name: string;
  /** The option's allowed values, if they form a fixed list. Letter case is ignored; `choice` reads such an option. */
  readonly values?: readonly string[];
  /** True if a table that has this option is a consuming table: reading its rows uses them up. */
  readonly consuming?: boolean;
  /** For a server's address option: the URL scheme to use when the user gives only `host` and `port`. */
  readonly scheme?: string;
}

/** The options that DDL may set. The catalog refuses others, and adds `time_type` and `column_name` itself. */
export interface OptionSpecs {
  readonly server: readonly OptionSpec[];
  /** The options of a user mapping, besides `user` and `password`. They are secrets, and arrive in `Credentials`. */
  readonly mapping?: readonly OptionSpec[];
  readonly table: readonly OptionSpec[];
  readonly column: readonly OptionSpec[];
}
