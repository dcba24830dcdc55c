import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isInstalled } from './programs.js';
import { freePort, startServer, temporaryFolder } from './server-process.js';

export const hasCas = isInstalled('CAS');

// Without the two warnings turned off, the server asks the internet for its newest version.
const PROGRAM = `
import sys, django
from django.conf import settings
settings.configure(
    SECRET_KEY='throwaway', ALLOWED_HOSTS=['localhost'], ROOT_URLCONF='__main__', STATIC_URL='/static/', USE_TZ=True,
    INSTALLED_APPS=['cas_server'] + ['django.contrib.' + app for app in 'auth contenttypes sessions messages staticfiles'.split()],
    MIDDLEWARE=['django.contrib.sessions.middleware.SessionMiddleware', 'django.contrib.messages.middleware.MessageMiddleware'],
    TEMPLATES=[{'BACKEND': 'django.template.backends.django.DjangoTemplates', 'APP_DIRS': True}],
    DATABASES={'default': {'ENGINE': 'django.db.backends.sqlite3', 'NAME': 'cas.db'}},
    MIGRATION_MODULES=dict.fromkeys(['cas_server', 'auth', 'contenttypes', 'sessions']),
    CAS_NEW_VERSION_HTML_WARNING=False, CAS_NEW_VERSION_EMAIL_WARNING=False,
    CAS_AUTH_CLASS='cas_server.auth.TestAuthUser', CAS_TEST_USER='ann', CAS_TEST_PASSWORD='password',
    CAS_TEST_ATTRIBUTES={'groups': ['staff', 'R&D <Zürich>'], 'email': 'ann@example.com'},
)
django.setup()
from django.core.management import call_command
from django.core.servers.basehttp import WSGIRequestHandler, ThreadedWSGIServer
from django.core.wsgi import get_wsgi_application
from django.urls import include, path
from cas_server.models import ServicePattern
call_command('migrate', run_syncdb=True, verbosity=0)
service = ServicePattern.objects.create(name='tests', pattern=r'^http://127\\.0\\.0\\.1:\\d+/', single_log_out=True)
service.attributs.create(name='*')
urlpatterns = [path('cas/', include('cas_server.urls', namespace='cas_server'))]
server = ThreadedWSGIServer(('127.0.0.1', int(sys.argv[1])), WSGIRequestHandler)
server.set_app(get_wsgi_application())
print('listening', flush=True)
server.serve_forever()
`;

/** Debian's django-cas-server. It knows `ann` by `password`, and serves any site on 127.0.0.1. */
export async function startCas() {
  const folder = temporaryFolder('cas');
  const port = await freePort();
  writeFileSync(join(folder, 'server.py'), PROGRAM);
  return startServer({
    program: 'env',
    // Another Python would not see Debian's modules.
    args: ['/usr/bin/python3', 'server.py', String(port)],
    ready: /listening/,
    folder,
    port,
    url: `http://localhost:${port}/cas`,
  });
}
