/** Describes the messages of IoTDB's `client.thrift` that the connector uses. The decoder skips unlisted fields. */

export type FieldType =
  | 'bool'
  | 'byte'
  | 'i32'
  | 'i64'
  | 'string'
  | 'binary'
  | 'stringMap'
  | 'i32Map'
  | { readonly list: FieldType }
  | { readonly struct: StructType };

export type StructType = Readonly<Record<string, readonly [id: number, type: FieldType]>>;

interface Scalars {
  bool: boolean;
  byte: number;
  i32: number;
  i64: bigint;
  string: string;
  binary: Buffer;
  stringMap: ReadonlyMap<string, string>;
  i32Map: ReadonlyMap<string, number>;
}

export type ValueOf<T> = T extends keyof Scalars
  ? Scalars[T]
  : T extends { readonly list: infer Element }
    ? readonly ValueOf<Element>[]
    : T extends { readonly struct: infer Fields extends StructType }
      ? { readonly [Name in keyof Fields]?: ValueOf<Fields[Name][1]> | undefined }
      : never;

const subStatus = { struct: { code: [1, 'i32'], message: [2, 'string'] } } as const;
const nestedStatus = { struct: { ...subStatus.struct, subStatus: [3, { list: subStatus }] } } as const;
const TSStatus = { struct: { ...subStatus.struct, subStatus: [3, { list: nestedStatus }] } } as const;

export type Status = ValueOf<typeof TSStatus>;

/** The request and reply types of each RPC method. A method takes at most one argument, with Thrift field id 1. */
export const METHODS = {
  openSession: {
    request: {
      struct: {
        client_protocol: [1, 'i32'],
        zoneId: [2, 'string'],
        username: [3, 'string'],
        password: [4, 'string'],
        configuration: [5, 'stringMap'],
      },
    },
    reply: { struct: { status: [1, TSStatus], sessionId: [3, 'i64'] } },
  },
  getProperties: {
    request: { struct: {} },
    reply: {
      struct: { version: [1, 'string'], timestampPrecision: [3, 'string'], thriftMaxFrameSize: [5, 'i32'] },
    },
  },
  requestStatementId: { request: 'i64', reply: 'i64' },
  executeQueryStatementV2: {
    request: {
      struct: {
        sessionId: [1, 'i64'],
        statement: [2, 'string'],
        statementId: [3, 'i64'],
        fetchSize: [4, 'i32'],
        timeout: [5, 'i64'],
      },
    },
    reply: {
      struct: {
        status: [1, TSStatus],
        queryId: [2, 'i64'],
        columns: [3, { list: 'string' }],
        ignoreTimeStamp: [5, 'bool'],
        dataTypeList: [6, { list: 'string' }],
        columnNameIndexMap: [9, 'i32Map'],
        queryResult: [13, { list: 'binary' }],
        moreData: [14, 'bool'],
        columnIndex2TsBlockColumnIndexList: [17, { list: 'i32' }],
      },
    },
  },
  fetchResultsV2: {
    request: {
      struct: {
        sessionId: [1, 'i64'],
        statement: [2, 'string'],
        fetchSize: [3, 'i32'],
        queryId: [4, 'i64'],
        isAlign: [5, 'bool'],
        timeout: [6, 'i64'],
        statementId: [7, 'i64'],
      },
    },
    reply: { struct: { status: [1, TSStatus], queryResult: [6, { list: 'binary' }], moreData: [7, 'bool'] } },
  },
  closeOperation: {
    request: { struct: { sessionId: [1, 'i64'], queryId: [2, 'i64'], statementId: [3, 'i64'] } },
    reply: TSStatus,
  },
  executeBatchStatement: {
    request: { struct: { sessionId: [1, 'i64'], statements: [2, { list: 'string' }] } },
    reply: TSStatus,
  },
  insertTablet: {
    request: {
      struct: {
        sessionId: [1, 'i64'],
        prefixPath: [2, 'string'],
        measurements: [3, { list: 'string' }],
        values: [4, 'binary'],
        timestamps: [5, 'binary'],
        types: [6, { list: 'i32' }],
        size: [7, 'i32'],
        isAligned: [8, 'bool'],
        writeToTable: [9, 'bool'],
        columnCategories: [10, { list: 'byte' }],
      },
    },
    reply: TSStatus,
  },
  insertTablets: {
    request: {
      struct: {
        sessionId: [1, 'i64'],
        prefixPaths: [2, { list: 'string' }],
        measurementsList: [3, { list: { list: 'string' } }],
        valuesList: [4, { list: 'binary' }],
        timestampsList: [5, { list: 'binary' }],
        typesList: [6, { list: { list: 'i32' } }],
        sizeList: [7, { list: 'i32' }],
        isAligned: [8, 'bool'],
      },
    },
    reply: TSStatus,
  },
} as const;

export type Method = keyof typeof METHODS;
export type RequestOf<M extends Method> = ValueOf<(typeof METHODS)[M]['request']>;
export type ReplyOf<M extends Method> = ValueOf<(typeof METHODS)[M]['reply']>;
