package console_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"spoor/fhir"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

func TestANumberIsFoundWithoutSayingItsKind(t *testing.T) {
	t.Parallel()
	Each(t, dev, func(t *testing.T, s *Server) {
		w, b := s.Writer(), officer(s)
		care, magda := w.Create(Events, Event(t)), w.Create(MAGDA, Registratie(t))
		other := w.Create(Acties, Actie(t, `"BSN"`, `"A-nummer"`, Ann, "1234567890"))
		bare := w.Create(Events, Event(t, string(profiles.AORTA), "urn:example:profile", `"system":"`+profiles.BSN+`","value":"`+Ann, `"value":"p-77`))
		b.search("number", "1aaa000", "kind", "BSN").Is(200, "Nothing found") // this is logged about a BSN 1aaa000, which the next search must not pick
		for number, want := range map[string]string{"9999.11.120": care, "1 aaa 000": magda, "1234567890": other, "p-77": bare} {
			page := b.search("number", number)
			Equal(t, number, entriesIn(page), []string{want})
			Lacks(t, page.Body, "also occurs")
		}
		Equal(t, "an organisation's number", entriesIn(b.search("number", "90000123")), nil)
	})
}

func TestHoldersOfTheSameNumberAreKeptApart(t *testing.T) {
	t.Parallel()
	s := Start(t, dev)
	person, company := s.Writer().Create(Events, Event(t)), s.Writer().Create(Acties, Actie(t, `"BSN"`, `"KBONUMMER"`))
	b := officer(s)
	page := b.search("number", Ann).Is(200, "BSN "+Ann, "also occurs")
	Equal(t, "the person", entriesIn(page), []string{person})
	Equal(t, "the company, under the search that found it", entriesIn(b.open(linkIn(page, "Company number (KBO) 0"+Ann)))[1:], []string{company})
}

func TestFilters(t *testing.T) {
	t.Parallel()
	s := Start(t, dev)
	w, b := s.Writer(), officer(s)
	care, actie := w.Create(Events, Event(t)), w.Create(Acties, Actie(t))
	refused := w.Create(Events, Event(t, Ann, Bob, `"outcome":"0"`, `"outcome":"4"`, `"200"`, `"403"`, "Voorbeeldapotheek", "Kliniek", "90000123", "90000456"))
	for name, c := range map[string]struct{ fields, want []string }{
		"a part of a name":               {[]string{"actor", "APOTHEEK"}, []string{care}},
		"a whole number":                 {[]string{"actor", "9000.0456"}, []string{refused}},
		"a number with its kind":         {[]string{"actor", "URA 90000456"}, []string{refused}},
		"a part of a number":             {[]string{"number", Ann, "actor", "9000"}, nil},
		"a user":                         {[]string{"actor", "medewerker-0417"}, []string{actie}},
		"a subject is not one who acted": {[]string{"actor", Ann}, nil},
		"a period includes its last day": {[]string{"number", Ann, "from", "2023-03-14", "to", "2023-03-14"}, []string{care}},
		"a source":                       {[]string{"source", "vng"}, []string{actie}},
		"every source but the log":       {[]string{"source", "not-spoor", "number", Ann}, []string{actie, care}},
		"a result":                       {[]string{"outcome", "not-ok"}, []string{refused}},
	} {
		Equal(t, name, entriesIn(b.search(c.fields...)), c.want)
	}
	page := b.search("source", "aorta").Is(200, "Refused", "About: BSN "+Bob)
	Equal(t, "an organisation's link", entriesIn(b.open(linkIn(page, "Kliniek"))), []string{refused})
}

func TestAFormWithAMistakeComesBackWithItsCause(t *testing.T) {
	t.Parallel()
	b := officer(Start(t, dev))
	b.submit("/console", "number", Ann, "from", "14-03-2023").Is(400, "Write a date as", `value="`+Ann)
	b.submit("/console", "from", "2024-01-02", "to", "2024-01-01").Is(400, "ends before it starts")
	b.submit("/console", "actor", strings.Repeat("x", 5000)).Is(400, "too long")
	b.With("Accept-Language", "nl-BE").Get("/console/entry/"+Ann).Is(404, "Deze regel is er niet")
}

func TestPagesStayInPlaceWhileEntriesArrive(t *testing.T) {
	t.Parallel()
	Each(t, dev, func(t *testing.T, s *Server) {
		var events []string
		for range 53 {
			events = append(events, Event(t))
		}
		want, b := s.Writer().CreateAll(events...), officer(s)
		first := b.search("number", Ann).Is(200, "1–50 of 53")
		s.Writer().Create(Acties, Actie(t))
		second := b.open(linkIn(first, "Older")).Is(200, "51–53 of 53")
		Equal(t, "entries", slices.Sorted(slices.Values(append(entriesIn(first), entriesIn(second)...))), slices.Sorted(slices.Values(want)))
		Equal(t, "back on the first", entriesIn(b.open(linkIn(second, "Newer"))), entriesIn(first))
		Contains(t, b.open(linkIn(second, "Download CSV")).Is(200).Body, append(want, "Parkeervergunning")...)
	})
}

func TestEveryWayOfLookingIsLoggedAboutThePerson(t *testing.T) {
	t.Parallel()
	Each(t, dev, func(t *testing.T, s *Server) {
		s.Writer().Create(Events, Event(t))
		b := officer(s)
		page := b.search("number", "9999 11 120")
		for _, link := range []string{linkIn(page, "Download CSV"), linkIn(page, "Report for"), linkIn(page, "Voorbeeldapotheek")} {
			b.open(link).Is(200)
			Lacks(t, link, Ann)
		}
		var routes []string
		for _, event := range s.Patient(Ann).Search("type=110101&_sort=date") {
			routes = append(routes, profiles.Detail(event, profiles.InteractionDetail))
		}
		Equal(t, "what the person sees", routes, []string{"GET /console", "GET /console/csv", "GET /console/report", "GET /console/entry/{id}"})
		Equal(t, "reads under the officer's name", len(s.Officer().Search("agent.identifier=spoor-console&agent.identifier=officer-7&patient="+Ann)), 4)
		Lacks(t, s.Log.String(), Ann, "?q=")
	})
}

func TestConfidentialEntriesTakeTheirScopeAndStayOutOfTheReport(t *testing.T) {
	t.Parallel()
	s := Start(t, dev)
	open, secret := s.Writer().Create(Acties, Actie(t)), s.Writer().Create(Events, Event(t, Confidential...))
	plain, chief := officer(s), signIn(s, Claims{"scope": readsConfidential})
	page := plain.search("number", Ann, "to", "2025")
	Equal(t, "without the scope", entriesIn(page), []string{open})
	Lacks(t, page.Body+plain.open(linkIn(page, "Download CSV")).Is(200, open).Body, "Voorbeeldapotheek")
	plain.Get("/console/entry/" + secret).Is(404)

	page = chief.search("number", Ann, "to", "2025").Is(200, "Confidential")
	Equal(t, "with it", entriesIn(page), []string{open, secret})
	report := chief.open(linkIn(page, "Report for")).Is(200, "Parkeervergunning", "Number of entries: 1")
	Lacks(t, report.Body, "Voorbeeldapotheek", Bob, "medewerker-0417")
	byUser := chief.search("number", Ann, "actor", "medewerker-0417").Is(200, open)
	chief.open(linkIn(byUser, "Report for")).Is(200, "Number of entries: 0") // the report hides users, so it cannot be filtered by one
}

func TestAnEntryShowsItsVersionsAndItsText(t *testing.T) {
	t.Parallel()
	s := Start(t, dev)
	const markup = `<script>alert("x")</script>`
	id := s.Writer().Create(Acties, Actie(t, `"Parkeervergunning"`, new(fhir.Text("", markup)).JSON()))
	s.Writer().Do("PUT", Acties+"/"+id, Actie(t)).Is(200)
	s.Writer().Do("DELETE", Acties+"/"+id, "").Is(204)
	page := officer(s).Get("/console/entry/"+id).Is(200, "<mark>Deleted</mark></h1>", "Version 3", "Version 1", "Parkeervergunning", "<dd>&lt;script&gt;", "Sealed and unaltered")
	Lacks(t, page.Body, "<script")
}

func TestManyOrganisationsAndYearsStayReadable(t *testing.T) {
	t.Parallel()
	s := Start(t, dev)
	var events []string
	for n := range 53 {
		events = append(events, Event(t, "Voorbeeldapotheek", fmt.Sprint("Apotheek ", n), "2023-03-14", fmt.Sprint(2003+n%2*20, "-03-14")))
	}
	s.Writer().CreateAll(events...)
	officer(s).search("number", Ann).Is(200, "By year", `aria-label="2003: 27. 2023: 26. "`, "All others</th><td>3<")
}

func TestTheOverviewCountsEveryMatch(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("it stores 20,100 entries")
	}
	s := Start(t, dev)
	const small = `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2023-03-%dT23:30:00Z","outcomeDesc":"%d",
		"agent":[{"who":{"type":"Organization","display":"Kliniek %[1]d"},"requestor":true}],"source":{"observer":{"display":"x"}}}`
	for batch := range 67 {
		events := make([]string, 300)
		for i := range events {
			events[i] = fmt.Sprintf(small, 10+i%3, 300*batch+i)
		}
		s.Writer().CreateAll(events...)
	}
	officer(s).search("actor", "kliniek").Is(200, "1–50 of 20100", `aria-label="11-03-2023: 6700. 12-03-2023: 6700. 13-03-2023: 6700. "`, "Kliniek 12</th><td>6700<")
}

func TestTheOverviewNamesWhoAskedAsTheRowsDo(t *testing.T) {
	t.Parallel()
	Each(t, dev, func(t *testing.T, s *Server) {
		by := func(agent string) string {
			return `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2023-03-14T09:00:00Z","agent":[` + agent + `],"source":{"observer":{"type":"Patient","display":"x"}}}`
		}
		s.Writer().CreateAll(Event(t), by(`{"who":{"type":"Device","display":"Portaal"},"requestor":true}`), by(`{"name":"Zoë Quist","altId":"zq7","requestor":true}`),
			by(`{"who":{"reference":"Patient/1"},"type":{"coding":[{"code":"PAT"}]},"requestor":true}`), by(`{"requestor":false}`))
		b := officer(s)
		Equal(t, "by a name without its accent", len(entriesIn(b.search("actor", "zoe q"))), 1)
		Equal(t, "by an altId", len(entriesIn(b.search("actor", "ZQ7"))), 1)
		overview, rows, _ := strings.Cut(b.search().Body, "</table>")
		lines := regexp.MustCompile(`<th scope="row">(?:<a [^>]*>)?([^<]+)`).FindAllStringSubmatch(overview, -1)
		Equal(t, "lines", len(lines), 6) // with the officer's two searches
		for _, line := range lines {
			Contains(t, rows, line[1])
		}
	})
}
