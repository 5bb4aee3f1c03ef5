package console_test

import (
	"net/http"
	"strings"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestNothingIsShownWithoutASession(t *testing.T) {
	t.Parallel()
	s := Start(t, dev)
	id, b := s.Writer().Create(Events, Event(t)), officer(s)
	page := b.search("number", Ann)
	for _, stranger := range []browser{{Client: s.Anonymous()}, {Client: s.Anonymous().With("Cookie", "spoor-session=AAAA")}, {Client: s.Officer()}} {
		for _, link := range []string{page.Request.URL.String(), linkIn(page, "Download CSV"), linkIn(page, "Report for"), "/console/entry/" + id} {
			Lacks(t, stranger.open(link).Is(401, "make run").Body, "Voorbeeldapotheek")
		}
	}
}

func TestTenantsAndOfficersAreKeptApart(t *testing.T) {
	t.Parallel()
	s := Start(t, dev)
	id := s.Writer().Create(Events, Event(t))
	link := officer(s).search("number", Ann).Is(200, id).Request.URL.String()
	elsewhere, colleague := signIn(s, Claims{"scope": reads, "tenant": "second"}), signIn(s, Claims{"scope": reads, "sub": "officer-8"})
	elsewhere.search("number", Ann).Is(200, "Nothing found")
	elsewhere.Get("/console/entry/" + id).Is(404)
	elsewhere.submit("/console/tenant", "tenant", "first").Is(403)
	for _, other := range []browser{elsewhere, colleague} {
		Lacks(t, other.open(link).Is(410, "Search again").Body, Ann)
	}
	officer(s).open(link).Is(200, id) // after signing in again
}

func TestAFormMustComeFromItsSession(t *testing.T) {
	t.Parallel()
	s := Start(t, dev)
	b := officer(s)
	for _, b.csrf = range []string{"", officer(s).csrf} {
		for _, path := range []string{"/console", "/console/tenant", "/console/logout"} {
			b.submit(path, "tenant", "first").Is(403)
		}
	}
}

func TestBehindAProxyLinksAndCookiesHaveThePrefix(t *testing.T) {
	t.Parallel()
	s := Start(t, Settings{"dev": "true", "public-url": "https://log.example.org", "path-prefix": "/logging"})
	id := s.Writer().Create(Events, Event(t))
	answer := s.Anonymous().Get("/console/dev?token=" + s.Issuer.Sign(t, Claims{"scope": reads}))
	cookie := Must(http.ParseSetCookie(answer.Header.Get("Set-Cookie")))(t)
	Equal(t, "paths", []string{cookie.Path, answer.Header.Get("Location")}, []string{"/logging/console", "/logging/console"})
	Equal(t, "Secure, HttpOnly", []bool{cookie.Secure, cookie.HttpOnly}, []bool{true, true})
	b := officer(s)
	page := b.search("number", Ann).Is(200, `href="/logging/console/style.css"`, `href="/logging/console/entry/`+id)
	Lacks(t, page.Body, `="/console`)
	b.Get("/console/style.css").Is(200)
	Equal(t, "from the server's address", s.Anonymous().Get("/").Is(303).Header.Get("Location"), "/logging/console")
	Equal(t, "after changing the language", b.open(linkIn(page, "Nederlands")).Header.Get("Location"), page.Request.URL.RequestURI())
	Equal(t, "with a target elsewhere", b.Get("/console/language/nl?next=/../..//example.org").Header.Get("Location"), "/logging/console")
}

func TestWithoutAWayToSignInTheConsoleSaysWhy(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	s.Anonymous().Get(s.Anonymous().Get("/").Is(303).Header.Get("Location")).Is(401, "console.issuer")
	s.Anonymous().Get("/console/login").Is(401, "console.issuer")
	s.Anonymous().Get("/console/dev?token=" + s.Issuer.Sign(t, Claims{"scope": reads})).Is(404)

	away := Start(t, Settings{
		"public-url": "{self}", "console-issuer": "{issuer}/absent", "console-client-id": "console", "console-session-key": "a-key-of-thirty-two-characters-or-more",
		"console-grants": "[{claim: groups, value: privacy, tenant: first, scopes: [" + reads + "]}]",
	})
	away.Anonymous().Get("/console/login").Is(503, "Dit lukt nu niet")
	Eventually(t, "the operator is told", func() bool { return strings.Contains(away.Log.String(), "console.issuer: 404") })
}
