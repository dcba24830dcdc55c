import { ConfigurationError } from './exceptions.js';
import { catalog, type Locale, type MessageCode } from './message-catalog.js';
import { checkOptions, methodOf, synchronousFunction } from './options.js';
import { currentRequest } from './scope.js';

/** Supplies the texts that people see. Undefined falls back to the built-in text. */
export interface MessageSource {
  /** `languages` are the request's Accept-Language tags, best first; none outside a request. */
  getMessage(code: MessageCode, languages: readonly string[]): string | undefined;
}

/** A message source, or its one method. */
export type Messages = MessageSource | MessageSource['getMessage'];

/** Options of `createMessageSource`. */
export interface MessageSourceOptions {
  /** Use this language whatever the request asks for. */
  readonly locale?: Locale;
  /** Texts that replace the built-in ones, in every language. */
  readonly overrides?: Partial<Record<MessageCode, string>>;
}

const MAX_LANGUAGES = 16;

/** The built-in English and Simplified Chinese texts, chosen by Accept-Language or by `locale`. */
export function createMessageSource(options: MessageSourceOptions = {}): MessageSource {
  checkOptions('createMessageSource', options, ['locale', 'overrides']);
  const { locale, overrides = {} } = options;
  const ofPlugins = Object.keys(overrides ?? {}).filter((code) => code.includes('.'));
  checkOptions('createMessageSource overrides', overrides, [
    ...Object.keys(catalog.en),
    ...ofPlugins,
  ]);
  if (locale !== undefined && !Object.hasOwn(catalog, locale)) {
    throw new ConfigurationError(
      `There are no built-in messages for "${locale}". Use en, zh-CN, or your own MessageSource.`,
    );
  }
  return {
    getMessage: (code, languages) => overrides[code] ?? catalog[locale ?? choose(languages)][code],
  };
}

/** Reads a `messages` option. */
export function messagesOption(messages: Messages | undefined): Messages | undefined {
  if (messages === undefined) return undefined;
  const getMessage = methodOf('messages', messages, 'getMessage');
  synchronousFunction(
    'messages',
    typeof messages === 'function' ? messages : Reflect.get(messages, 'getMessage'),
  );
  return getMessage;
}

/** The text for `code`, in the language of the request being served. */
export function messageFor(code: MessageCode, source?: Messages): string {
  return ownMessage(code, source) ?? catalog[choose(requestLanguages())][code] ?? code;
}

/** The text that the application's source has for `code`, if any. */
export function ownMessage(code: MessageCode, source: Messages | undefined): string | undefined {
  if (source === undefined) return undefined;
  const languages = requestLanguages();
  const text =
    typeof source === 'function' ? source(code, languages) : source.getMessage(code, languages);
  return typeof text === 'string' ? text : undefined;
}

function requestLanguages(): string[] {
  return acceptedLanguages(currentRequest()?.header('accept-language'));
}

function choose(languages: readonly string[]): Locale {
  const best = languages.find((tag) => /^(en|zh)(-|$)/i.test(tag));
  return best !== undefined && /^zh/i.test(best) ? 'zh-CN' : 'en';
}

function acceptedLanguages(header: string | undefined): string[] {
  if (!header) return [];
  return header
    .split(',', MAX_LANGUAGES)
    .map((range) => {
      const [tag = '', weight = 'q=1'] = range.split(';', 2).map((part) => part.trim());
      return { tag, weight: Number(weight.slice(2)) };
    })
    .filter(({ tag, weight }) => /^[a-z0-9-]+$/i.test(tag) && weight > 0)
    .sort((a, b) => b.weight - a.weight)
    .map(({ tag }) => tag);
}
