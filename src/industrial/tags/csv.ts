import { parse } from 'csv-parse/sync';
import { messageOf, VyraError } from '../../base/errors.js';
import {
  type Columns,
  columnHint,
  columnOf,
  type DecimalMark,
  fold,
  provenMark,
  quoted,
  Row,
} from './row.js';

const DELIMITERS = [',', ';', '\t', '|'];
const MAX_ROWS_ABOVE_HEADER = 50;
const MAX_HEADINGS_TRIED = 256;
/** Empty rows count too, since each costs the parser an Error. */
const MAX_ROWS = 20_000;
const NUMERIC_COLUMNS = ['scale', 'offset', 'min', 'max', 'deadband'];
// Any other unknown column is refused: ignoring one such as "Divisor" would give plausible wrong values.
const REMARK_COLUMNS = ['note', 'notes', 'remark', 'remarks', 'no', 'nr', 'row', 'index', 'unnamed0'];

/** The rows of a tag list as a spreadsheet saved it, numbered as the spreadsheet shows them. */
export function csvRows(text: string, file: string, columns: Columns): Row[] {
  const { delimiter, headerIndex } = findHeader(text, file, columns);
  const records = parseRecords(withoutEmptyEnd(text, delimiter), file, delimiter, MAX_ROWS + 1);
  if (records.length > MAX_ROWS) {
    throw new VyraError(
      'TOO_LARGE',
      `${file} has more than ${MAX_ROWS} rows. Remove the empty ones, or split it over several devices.`,
    );
  }
  const headings = records[headerIndex] ?? [];
  const names = columnNames(headings, `${file} row ${headerIndex + 1}`, columns);
  const body = records
    .map((cells, index) => ({ cells, place: `${file} row ${index + 1}` }))
    .slice(headerIndex + 1)
    .filter(({ cells }) => cells.some(Boolean) && !isComment(cells, names))
    .filter(({ cells }) => cells.join() !== headings.join());
  const isRegular = body.every(({ cells }) => cells.length === body[0]?.cells.length);
  const entries = body.map(({ cells, place }) => {
    const isStray = (cell: string, index: number): boolean => index > 0 && cell !== '' && !headings[index];
    const isShifted = delimiter === ',' && cells.length > headings.length && !isRegular;
    if (isShifted || cells.some(isStray)) {
      throw invalid(place, `it has a cell under no heading. Quote a value that holds ${quoted(delimiter)}.`);
    }
    const named = names.flatMap((name, index) => (name ? [[name, cells[index] ?? ''] as const] : []));
    return { place, cells: Object.fromEntries(named) };
  });
  const mark = decimalMarkOf(
    entries.flatMap(({ cells }) => NUMERIC_COLUMNS.map((name) => cells[name] ?? '')),
    delimiter,
  );
  return entries.map(({ place, cells }) => new Row(place, cells, mark));
}

/** A spreadsheet may save a million empty rows after the last. */
function withoutEmptyEnd(text: string, delimiter: string): string {
  let last = text.length - 1;
  while (text[last] === '\n' || text[last] === delimiter) last--;
  const lineEnd = text.indexOf('\n', last);
  return lineEnd < 0 ? text : text.slice(0, lineEnd + 1);
}

function isComment([first = '']: string[], [firstColumn]: Array<string | undefined>): boolean {
  // A broken formula leaves #REF! or #N/A, and its tag must not vanish.
  const isFormulaError = /^#[A-Z/0]+[!?]$|^#N\/?[AV]$/.test(first);
  const isRowNumber = firstColumn === undefined && /^#\d+$/.test(first);
  return first.startsWith('#') && !isFormulaError && !isRowNumber;
}

function decimalMarkOf(numbers: string[], delimiter: string): DecimalMark | undefined {
  const proven = new Set(numbers.map(provenMark).filter(Boolean));
  if (proven.size > 0) return proven.size === 1 ? [...proven][0] : undefined;
  return delimiter === ',' && !numbers.some((cell) => cell.includes(',')) ? '.' : undefined;
}

function findHeader(
  text: string,
  file: string,
  columns: Columns,
): { delimiter: string; headerIndex: number } {
  if (/^(PK\p{Cc}|ÐÏ)/u.test(text)) throw invalid(file, 'this is a workbook. Save the sheet as CSV.');
  let best = { delimiter: ',', headerIndex: -1, known: 1 };
  let failure: unknown;
  for (const delimiter of DELIMITERS) {
    try {
      parseRecords(text, file, delimiter, MAX_ROWS_ABOVE_HEADER).forEach((cells, headerIndex) => {
        const tried = cells.filter(Boolean).slice(0, MAX_HEADINGS_TRIED);
        const known = new Set(tried.map((cell) => columnOf(cell, columns)).filter(Boolean));
        const isNewBest = best.delimiter !== delimiter || best.headerIndex < 0 || best.known < 3;
        if (known.has('name') && known.size > best.known && isNewBest) {
          best = { delimiter, headerIndex, known: known.size };
        }
      });
    } catch (error) {
      failure ??= error;
    }
  }
  if (best.headerIndex >= 0) return best;
  const example = Object.keys(columns).slice(0, 5).join(',');
  throw failure ?? invalid(file, `no header was found. It is a row of column names, such as ${example}`);
}

function parseRecords(text: string, file: string, delimiter: string, most: number): string[][] {
  // The parser makes an Error for each row of another length than the first. Their stacks take most of its time.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    const records: string[][] = parse(text.endsWith('\x1a') ? text.slice(0, -1) : text, {
      delimiter,
      record_delimiter: '\n',
      bom: true,
      ltrim: delimiter !== '\t',
      relax_column_count: true,
      relax_quotes: true,
      to: most,
    });
    // ="00001" and '00001 are how spreadsheets keep leading zeros.
    return records.map((cells) => cells.map((cell) => cell.trim().replace(/^="(.*)"$|^'(\d+)$/, '$1$2')));
  } catch (cause) {
    const { records = 0 } = cause as { records?: number };
    throw invalid(`${file} row ${records + 1}`, `${messageOf(cause).split(':')[0]}. Check its quotes.`);
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

function columnNames(headings: string[], place: string, columns: Columns): Array<string | undefined> {
  const seen = new Set<string>();
  return headings.map((heading) => {
    if (heading === '' || heading.startsWith('#') || REMARK_COLUMNS.includes(fold(heading))) return undefined;
    const name = columnOf(heading, columns);
    if (!name) {
      const hint = `${columnHint(heading, columns)} Put # before the heading of a column to leave it out.`;
      throw invalid(place, `unknown column ${quoted(heading)}.${hint}`);
    }
    if (seen.has(name) && name === 'description') return undefined;
    if (seen.has(name)) throw invalid(place, `two columns give the ${name}. Put # before one heading.`);
    seen.add(name);
    return name;
  });
}

function invalid(place: string, cause: string): VyraError {
  return new VyraError('INVALID_CONFIG', `${place}: ${cause}`);
}
