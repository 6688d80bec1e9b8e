import type {
  ArgumentOptions,
  CallMethodRequest,
  CallMethodResultOptions,
  UAMethod,
  UAObject,
  Variant,
} from 'node-opcua';
import type { JsonSchema } from '../../com/manifest.js';
import { isPlainObject } from '../gateway.js';
import { decodeField, encodeField, type Field, fieldsOf, JSON_TEXT, typeOfSchema } from './fields.js';
import type { Nodes, Place } from './nodes.js';

/** The inputs or outputs of a method: the members of one object, or a single value. */
export interface Signature {
  fields: Field[];
  isWhole: boolean;
}

/** Without a schema the value is one argument of JSON text, named `name`. */
export function signatureOf(name: string, schema: JsonSchema | undefined): Signature {
  const fields = fieldsOf(schema);
  if (fields) return { fields, isWhole: false };
  const type = typeOfSchema(schema) ?? JSON_TEXT;
  return {
    fields: [{ name, type, description: undefined, isOptional: type.isJson === true }],
    isWhole: true,
  };
}

/** Makes methods with typed arguments. */
export class Methods {
  private readonly inputsOf = new WeakMap<object, Field[]>();
  private readonly leftOut = new WeakSet<Variant>();

  constructor(private readonly nodes: Nodes) {}

  add(
    place: Place,
    inputs: Signature,
    outputs: Signature,
    run: (request: unknown) => Promise<unknown>,
  ): UAMethod {
    const { library, namespace } = this.nodes;
    const { componentOf: _parent, ...naming } = this.nodes.at(place);
    const method = namespace.addMethod(place.parent as UAObject, {
      ...naming,
      inputArguments: inputs.fields.map((field) => this.describe(field)),
      outputArguments: outputs.fields.map((field) => this.describe(field)),
    });
    this.inputsOf.set(method, inputs.fields);
    // node-opcua tells a handler that returns a promise by its two parameters.
    method.bindMethod(async (variants: Variant[], _context: unknown): Promise<CallMethodResultOptions> => {
      let response: unknown;
      try {
        response = await run(this.requestOf(inputs, variants));
      } catch (error) {
        return { statusCode: this.nodes.refusal(`calling ${place.id}`, error) };
      }
      try {
        const outputArguments = outputs.fields.map(({ name, type }) =>
          encodeField(
            library,
            type,
            outputs.isWhole ? response : isPlainObject(response) ? response[name] : undefined,
          ),
        );
        return { statusCode: library.StatusCodes.Good, outputArguments };
      } catch (error) {
        // It has run, so the status must not be one that blames the request.
        this.nodes.refusal(`encoding the response of ${place.id}`, error);
        return { statusCode: library.StatusCodes.BadEncodingError };
      }
    });
    return method;
  }

  /** node-opcua knows no optional arguments, so those left out or empty get a stand-in before it checks them. */
  fillOptional(call: CallMethodRequest): void {
    const { library, namespace } = this.nodes;
    const method = namespace.addressSpace.findNode(call.methodId);
    const given = call.inputArguments ?? [];
    for (const [index, { type, isOptional }] of (method && this.inputsOf.get(method))?.entries() ?? []) {
      if (!isOptional || index > given.length || (given[index]?.dataType ?? 0) !== library.DataType.Null)
        continue;
      const standIn = Object.assign(new library.Variant(), {
        dataType: library.DataType[type.name as 'String'],
        arrayType: type.isArray ? library.VariantArrayType.Array : library.VariantArrayType.Scalar,
        value: type.isArray ? [] : null,
      });
      this.leftOut.add(standIn);
      given[index] = standIn;
    }
    call.inputArguments = given;
  }

  private requestOf({ fields, isWhole }: Signature, variants: Variant[]): unknown {
    const entries = fields.flatMap(({ name, type }, index) => {
      const variant = variants[index];
      const value =
        variant && !this.leftOut.has(variant) ? decodeField(this.nodes.library, type, variant) : undefined;
      return value === undefined ? [] : [[name, value] as const];
    });
    return isWhole ? (entries[0]?.[1] ?? {}) : Object.fromEntries(entries);
  }

  private describe({ name, type, description, isOptional }: Field): ArgumentOptions {
    const text = [description, type.isJson && 'JSON text.', isOptional && 'Optional.']
      .filter(Boolean)
      .join(' ');
    const dataType = this.nodes.library.DataType[type.name as 'String'];
    return { name, description: { text }, dataType, valueRank: type.isArray ? 1 : -1 };
  }
}
