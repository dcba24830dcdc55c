import { ConfigurationError } from '../../core/exceptions.js';
import type { Locale } from '../../core/message-catalog.js';
import { ownMessage, messageFor } from '../../core/messages.js';
import { currentExchange } from '../exchange.js';

/** Gives one of a plug-in's texts in the request's language, with each `{name}` filled in. */
export type PluginMessages<Code extends string> = (
  code: Code,
  values?: Readonly<Record<string, string | number>>,
) => string;

/** A plug-in's own texts. The chain's `messages` option can replace each, as `<prefix>.<code>`. */
export function defineMessages<Code extends string>(
  prefix: string,
  texts: { readonly en: Readonly<Record<Code, string>> } & Partial<
    Record<Locale, Readonly<Record<NoInfer<Code>, string>>>
  >,
): PluginMessages<Code> {
  if (!/^[a-z][\w-]*$/.test(prefix) || typeof texts?.en !== 'object') {
    throw new ConfigurationError("Write: defineMessages('sms', { en: { title: 'Your code' } }).");
  }
  return (code, values = {}) => {
    const source = currentExchange()?.chain?.parts.translator.messages;
    const isChinese = messageFor('page_language', source) === 'zh-CN';
    const text =
      ownMessage(`${prefix}.${code}`, source) ??
      (isChinese ? texts['zh-CN']?.[code] : undefined) ??
      texts.en[code];
    return text.replace(/\{(\w+)\}/g, (whole, name: string) =>
      Object.hasOwn(values, name) ? String(values[name]) : whole,
    );
  };
}
