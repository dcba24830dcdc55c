/** Plain text, or a function that gives it in the language of the request being served. */
export type PageText = string | (() => string);

/** One input of a form. */
export interface LoginField {
  readonly name: string;
  readonly label: PageText;
  /** Default: `text`. */
  readonly type?: 'text' | 'password' | 'email';
  /** HTML's attribute of that name, such as `one-time-code`. A `username` is kept after a failure. */
  readonly autocomplete?: string;
  /** Which keyboard a phone shows. */
  readonly inputMode?: 'numeric' | 'email';
  /** True lets the form be sent without it. */
  readonly optional?: boolean;
}

/** A form on the generated login page. The page adds the CSRF token and the remember-me box. */
export interface LoginForm {
  /** The path that it posts to: one of the mechanism's endpoints. */
  readonly action: string;
  readonly fields: readonly LoginField[];
  /** The button's text. Default: "Sign in". */
  readonly submit?: PageText;
}

/** A link that starts a login somewhere else. */
export interface LoginLink {
  /** Shown as "Continue with …". */
  readonly name: string;
  readonly href: string;
}

/** What a mechanism adds to the login page. Of several that give one setting, the last wins. */
export interface LoginPageSlot {
  readonly forms?: readonly LoginForm[];
  /** With exactly one link and no form on the page, browsers are sent straight to it. */
  readonly links?: readonly LoginLink[];
  /** The endpoint that unknown visitors are sent to first, for a login that needs no typing. It may send them on to the page. */
  readonly firstStep?: string | undefined;
  /** The path of a script of this site, which the generated page loads. */
  readonly script?: string | undefined;
  /** The name of a checkbox, added to each form, that asks to be remembered. */
  readonly rememberMeField?: string | undefined;
  /** The path of the application's own page, in place of the generated `/login`. */
  readonly path?: string | undefined;
  /** Where to go when no page was saved. Default: `/`. */
  readonly defaultSuccessUrl?: string | undefined;
  /** Go there even if one was. Default: false. */
  readonly alwaysUseDefaultSuccessUrl?: boolean | undefined;
  /** Default: the login page with `?error`. */
  readonly failureUrl?: string | undefined;
}

/** What a feature that is no mechanism, such as sign-up, adds to the generated login page. */
export interface LoginPageHelp {
  /** Shown below the forms. */
  readonly links?: readonly { readonly text: PageText; readonly href: string }[];
  /** By the value of `?done=`, what the page says. */
  readonly notices?: Readonly<Record<string, () => string>>;
  /** Changes each form's field for the user's name. */
  readonly usernameField?: Pick<LoginField, 'label' | 'inputMode'>;
  /** What the page says after a wrong password. */
  readonly failureText?: () => string;
}
