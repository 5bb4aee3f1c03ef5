package zgwapi_test

import (
	"maps"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/store"
)

const (
	callback = "/api/v1/notificaties"
	inzage   = "/api/v1/verwerkte-objecten?objecttype=persoon&soortObjectId=BSN&objectId=" + Ann + "&beginDatum=2000-01-01&eindDatum=2025-01-01"
	normal   = Acties + "?objecttype=persoon&soortObjectId=BSN&objectId=" + Ann + "&vertrouwelijkheid=normaal"
	all      = Acties + "?objecttype=persoon&soortObjectId=BSN&objectId=" + Ann
)

var receiving = Settings{"notificaties-authorization": ExampleSecret, "notificaties-tenant": "first"}

func deliver(s *Server, message string) *Response {
	s.T.Helper()
	return s.Anonymous().With("Authorization", ExampleSecret).Post(callback, message)
}

func TestWhatOpenZaakSendsIsLogged(t *testing.T) {
	t.Parallel()
	const organisation = `"verantwoordelijkeOrganisatie":"999999990"`
	Each(t, receiving, func(t *testing.T, s *Server) {
		for name, c := range map[string]struct {
			edits []string
			owner string
			kept  []string
		}{
			"a besluit":         {nil, "999999990", []string{`"urn:spoor:zgw:source","valueString":"openzaak"`}},
			"an older besluit":  {[]string{"verantwoordelijkeOrganisatie", "verantwoordelijke_organisatie"}, "999999990", nil},
			"a zaak, with both": {[]string{organisation, organisation + `,"bronorganisatie":"999990627","zaaktype.catalogus":"https://example.org/1"`}, "999990627", []string{"kenmerk:zaaktype.catalogus"}},
			"a zaaktype":        {[]string{organisation, `"catalogus":"https://example.org/1","leeg":"","niets":null`}, "", []string{"kenmerk:catalogus"}},
			"unknown keys": {
				[]string{`"source"`, `"versie":2,"context":{"a":["b\u0000",null]},"":"","source"`}, "999999990",
				[]string{`extra:versie","valueString":"2"`, `extra:context","valueString":"{\"a\":[\"b\\u0000\",null]}"`},
			},
			"a source that is no text":  {[]string{`"openzaak"`, `{"naam":"openzaak"}`}, "999999990", []string{"extra:source"}},
			"a kenmerk that is a list":  {[]string{organisation, `"rollen":["a","b"]`}, "", []string{`kenmerk:rollen","valueString":"[\"a\",\"b\"]"`}},
			"a source that is too long": {[]string{"openzaak", strings.Repeat("z", 101)}, "999999990", []string{strings.Repeat("z", 101)}},
		} {
			t.Run(name, func(t *testing.T) {
				object := "besluiten/" + strings.NewReplacer(" ", "-", ",", "").Replace(name)
				message := Edit(t, Fixture(t, "notificatie-with-source.json"), append(c.edits, "besluiten/1", object)...)
				for range 2 {
					s.Anonymous().In(t).With("Authorization", ExampleSecret).Post(callback, message).Is(204)
				}
				found := s.Officer().In(t).Search("type=notificatie&entity.identifier=" + JSON(t, message).Value("hoofdObject"))
				if len(found) != 1 {
					t.Fatalf("%d entries", len(found))
				}
				Equal(t, "organisation", strings.Join(Texts(found[0], "contained", "owner", "identifier", "value"), ""), c.owner)
				Contains(t, found[0].JSON(), c.kept...)
			})
		}
	})
}

func TestTheChannelTestIsLoggedOnlyOnRequest(t *testing.T) {
	t.Parallel()
	message := Edit(t, Fixture(t, "zgw-notificatie.json"), `"zaken"`, `"test"`)
	for channels, want := range map[string]int{"zaken": 0, "test": 1} {
		settings := maps.Clone(receiving)
		settings["notificaties-channels"] = channels
		s := Start(t, settings)
		deliver(s, message).Is(204)
		deliver(s, Edit(t, message, `"status"`, `"some_resource"`)).Is(204)
		Equal(t, "entries", len(s.Officer().Find("")), want)
	}
}

func vergunningen(s *Server) Client {
	token := jwt.NewWithClaims(jwt.SigningMethodHS256, Claims{"iss": "vergunningen", "client_id": "vergunningen", "iat": time.Now().Unix()})
	return s.Anonymous().Bearer(Must(token.SignedString([]byte(ExampleSecret)))(s.T))
}

func change(s *Server, ac *openZaak, grants string) {
	ac.with(func() { ac.grants = grants })
	deliver(s, Edit(s.T, Fixture(s.T, "zgw-notificatie.json"), `"zaken"`, `"autorisaties"`)).Is(204)
}

const (
	zaken      = `"heeftAlleAutorisaties":false,"autorisaties":[{"component":"ztc","scopes":["catalogi.lezen"]}]`
	everything = `"heeftAlleAutorisaties":true,"autorisaties":[]`
)

func TestTheExampleForAMunicipality(t *testing.T) {
	t.Parallel()
	ac, nrc := newOpenZaak(t, zaken), newOpenNotificaties(t)
	settings := SettingsOfExample(t, "gemeente", "https://api.gemeente.example.org/autorisaties/api/v1", ac.url,
		"https://api.gemeente.example.org/notificaties/api/v1", nrc.url, "https://login.gemeente.example.org", NewKeycloak(t).URL)
	s := Start(t, settings)
	var made subscription
	Eventually(t, "Spoor has subscribed", func() bool {
		nrc.with(func() {
			for _, made = range nrc.subscriptions {
				break
			}
		})
		return made.URL != ""
	})
	Equal(t, "channels", len(made.Kanalen), 7)
	Lacks(t, s.Log.String(), "WARN")
	for history, err := range Must(s.Store.Tenant(t.Context(), "gemeente"))(t).Walk(t.Context(), store.ID{}, store.LastID) {
		t.Errorf("the dummy left an entry: %v, %v", history, err)
	}

	app := vergunningen(s)
	for _, grants := range []string{zaken, everything} {
		change(s, ac, grants)
		id := app.Create(Acties, Actie(t))
		app.Get(normal).Is(200)
		app.Get(all).Is(403)
		app.Do("DELETE", Acties+"/"+id, "").Is(403)
	}
	change(s, ac, "")
	Contains(t, s.Logged(app.Get(normal).Is(403)), "those that the Autorisaties API grants")
	app.Post(Acties, Actie(t)).Is(403)
	nrc.heard(t, 2)

	// With the same public URL, a second instance renews the subscription.
	nrc.with(func() { nrc.subscriptions[path.Base(made.URL)].Kanalen[0].Naam = "outdated" })
	settings["public-url"] = strings.TrimSuffix(s.URL, "/logging")
	Start(t, settings)
	Eventually(t, "the one subscription is renewed", func() (renewed bool) {
		nrc.with(func() {
			for _, only := range nrc.subscriptions {
				renewed = len(nrc.subscriptions) == 1 && only.Kanalen[0].Naam == "zaken"
			}
		})
		return renewed
	})
}

func asking(ac *openZaak, settings Settings) Settings {
	maps.Copy(settings, receiving)
	maps.Copy(settings, Settings{
		"autorisaties-url": ac.url, "autorisaties-client-id": "spoor", "autorisaties-secret": ExampleSecret,
		"autorisaties-bewerking-component": "ac", "autorisaties-inzage-component": "ztc",
		"clients": "[{id: vergunningen, secret: " + ExampleSecret + ", tenants: [first], autorisaties: true}]",
	})
	return settings
}

func TestScopesComeFromTheAutorisatiesAPI(t *testing.T) {
	t.Parallel()
	OnBothStores(t, func(t *testing.T, settings Settings) {
		ac := newOpenZaak(t, `"autorisaties":[{"component":"ztc","scopes":["read:confidential"]},{"component":"nrc","scopes":["create:confidential"]}]`)
		s := Start(t, asking(ac, settings))
		app, confidential := vergunningen(s), Actie(t, "normaal", "vertrouwelijk")

		app.Get(inzage).Is(200)
		app.Get(all).Is(403)
		app.Post(Acties, confidential).Is(403)
		app.Create(Acties, Actie(t))
		Equal(t, "calls so far", ac.called(), 1)

		change(s, ac, everything)
		app.Create(Acties, confidential)
		app.Get(Events).Is(403)
		Contains(t, s.Log.String(), "heeftAlleAutorisaties")

		ac.with(func() { ac.down = true })
		app.Get(all).Is(200)
		change(s, ac, "")
		app.Get(all).Is(503)
		app.Post(Acties, confidential).Is(503)
		app.Create(Acties, Actie(t))

		ac.with(func() { ac.down, ac.scopes = false, nil })
		Contains(t, s.Logged(app.Get(all).Is(503)), "status 403", "Geen toestemming")

		ac.with(func() { ac.scopes = []string{"autorisaties.lezen"} })
		app.Get(inzage).Is(403)
		app.Post(Acties, Actie(t)).Is(403)
		Equal(t, "a change of scopes is not logged", s.Chief().Find("_profile=urn:spoor:profile:zgw"), nil)
	})
}

func TestAChangeOfScopesReachesEveryInstance(t *testing.T) {
	t.Parallel()
	t.Run("mongo", func(t *testing.T) {
		ac := newOpenZaak(t, everything)
		settings := asking(ac, Settings{"mongo": MongoURI(t), "autorisaties-cache": "24h"})
		one := Start(t, settings)
		two := one.Twin()
		vergunningen(two).Get(all).Is(200)
		change(one, ac, "")
		Eventually(t, "the second instance refuses", func() bool { return vergunningen(two).Get(all).Status == 403 })
		vergunningen(one).Get(all).Is(403)
		change(two, ac, everything)
		Eventually(t, "the first instance allows", func() bool { return vergunningen(one).Get(all).Status == 200 })
	})
}
