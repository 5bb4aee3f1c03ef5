package fhirapi_test

import (
	"net/url"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"

	"spoor/profiles"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const (
	onlyWrite    = "system/AuditEvent.write"
	readAndWrite = "system/AuditEvent.write system/AuditEvent.read"
)

func client(s *Server, id, scopes string) Client {
	return s.As(Claims{"client_id": id, "scope": scopes})
}

// tagged is an entry under a new request id, with a tag to find it by.
func tagged(t *testing.T, tag string, edits ...string) string {
	return Event(t, append(edits, `"meta":{`, `"meta":{"tag":[{"system":"urn:example:run","code":"`+tag+`"}],`)...)
}

func ifNone(c Client, condition string) Client { return c.With("If-None-Exist", condition) }

func conditional(event, condition string) string {
	return `{"resource":` + event + `,"request":{"method":"POST","url":"AuditEvent","ifNoneExist":"` + condition + `"}}`
}

func TestAConditionalCreateStoresOnce(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		w, sent := client(s, "a", onlyWrite), tagged(t, "one")
		first := ifNone(w, "_tag=urn:example:run|one").Post(Events, sent).Is(201)
		id := first.Tree().Value("id")
		for _, spelling := range []string{
			"_tag=urn:example:run|one", "_tag=" + url.QueryEscape("urn:example:run|one"), "?_tag=one", "AuditEvent?_tag=one&_format=json", s.URL + Events + "?_tag=one",
		} {
			again := ifNone(w, spelling).Post(Events, sent).Is(200)
			Equal(t, spelling, []string{again.Body, again.Header.Get("Location")}, []string{first.Body, first.Header.Get("Location")})
		}
		Lacks(t, ifNone(w, "_tag=one").Post(Events, tagged(t, "one", Ann, Bob)).Is(200, id, "SUBSETTED").Body, Ann)
		Equal(t, "in a batch", statuses(w.Post(base, Bundle("batch", conditional(tagged(t, "one"), "_tag=one"),
			conditional(tagged(t, "two"), "_tag=two"), conditional(tagged(t, "two"), "_tag=two"), conditional(Event(t), "colour=red")))), "200 201 200 400")

		ifNone(w, "_tag=one,two").Post(Events, Event(t)).Is(412, "multiple-matches").Resource("OperationOutcome")
		w.Post(base, Bundle("transaction", Event(t), conditional(Event(t), "_tag=one,two"))).Is(412)
		Equal(t, "entries", len(s.Officer().Find("")), 2)

		for range 2 { // R4: only a stored match keeps an entry out
			ifNone(w, "_tag=other").Post(Events, tagged(t, "three")).Is(201)
		}
	})
}

func TestAConditionThatCouldMatchAnythingIsRefused(t *testing.T) {
	t.Parallel()
	s := Start(t, nil)
	s.Writer().Create(Events, Event(t))
	for condition, reason := range map[string]string{
		"identifier=urn:example|1": "not a parameter", "action=E&request-id=": "no value", "_count=1": "needs a search parameter",
		"AuditEvent?": "needs a search parameter", "Patient?_id=1": "on AuditEvent", "date=never": "not a date",
	} {
		ifNone(s.Writer(), condition).Post(Events, Event(t)).Is(400, reason)
	}
}

func TestConditionalCreatesThatRaceStoreOne(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		instances := []*Server{s, s.TwinOrSelf()}
		for tag, rival := range map[string]func(*Server, int) Client{
			"one-writer":   func(on *Server, _ int) Client { return client(on, "a", onlyWrite) },
			"many-readers": func(on *Server, i int) Client { return client(on, string(rune('a'+i)), readAndWrite) },
		} {
			answers, start := make([]*Response, 8), make(chan struct{})
			var race sync.WaitGroup
			for i := range answers {
				c, sent := ifNone(rival(instances[i%2], i), "_tag="+tag), tagged(t, tag)
				race.Go(func() { <-start; answers[i] = c.Post(Events, sent) })
			}
			close(start)
			race.Wait()
			var codes []int
			stored := s.Officer().Find("_tag=" + tag)
			for _, answer := range answers {
				codes = append(codes, answer.Status)
				Equal(t, "the entry", []string{answer.Tree().Value("id")}, stored)
			}
			Equal(t, tag, slices.Sorted(slices.Values(codes)), []int{200, 200, 200, 200, 200, 200, 200, 201})
		}
	})
}

func TestAConditionTellsOnlyOfWhatTheWriterMayReadOrSent(t *testing.T) {
	t.Parallel()
	patient := func(number, scopes string) Claims {
		claims := PatientClaims(number)
		claims["scope"], claims["client_id"] = scopes, "a"
		return claims
	}
	const ownData = "patient/AuditEvent.read " + onlyWrite
	s := Start(t, nil)
	for name, c := range map[string]struct {
		first, second Claims
		edits         []string // of the first entry
		about         string   // of the second
		status        int
	}{
		"another writer":             {nil, Claims{"client_id": "b", "scope": onlyWrite}, nil, Ann, 201},
		"another tenant":             {nil, Claims{"client_id": "a", "scope": readAndWrite, "tenant": "second"}, nil, Ann, 201},
		"a reader":                   {nil, Claims{"client_id": "b", "scope": readAndWrite}, nil, Ann, 200},
		"a reader, if confidential":  {nil, Claims{"client_id": "b", "scope": readAndWrite}, Confidential, Ann, 201},
		"a chief, if confidential":   {nil, Claims{"client_id": "b", "scope": readAndWrite + " spoor/confidential"}, Confidential, Ann, 200},
		"its sender":                 {nil, Claims{"client_id": "a", "scope": onlyWrite}, Confidential, Ann, 200},
		"another patient of its app": {nil, patient(Bob, ownData), nil, Bob, 201},
		"its patient":                {nil, patient(Ann, ownData), nil, Ann, 200},
		"another user of its issuer": {Claims{"client_id": nil, "sub": "x", "scope": onlyWrite}, Claims{"client_id": nil, "sub": "y", "scope": onlyWrite}, nil, Ann, 201},
	} {
		t.Run(name, func(t *testing.T) {
			tag, first := strings.NewReplacer(" ", "-", ",", "").Replace(name), client(s, "a", readAndWrite)
			if c.first != nil {
				first = s.As(c.first)
			}
			id := ifNone(first.In(t), "_tag="+tag).Create(Events, tagged(t, tag, c.edits...))
			reads := func() int {
				return len(s.Chief().Search("type=110101&patient.identifier=" + profiles.BSN + "|" + Ann + "&_count=1000"))
			}
			before := reads() + 1 // that search itself
			answer := ifNone(s.As(c.second).WithAORTA().In(t), "_tag="+tag).Post(Events, tagged(t, tag, Ann, c.about)).Is(c.status)
			Equal(t, "it learns the id", answer.Tree().Value("id") == id, c.status == 200)
			Equal(t, "logged as a read", reads()-before == 1, c.status == 200 && name != "its sender")
		})
	}
}

func TestATransactionsReferencesAreRewritten(t *testing.T) {
	t.Parallel()
	const a, b, other = "urn:uuid:0a6f1c52-0000-4000-8000-00000000000a", "urn:uuid:0a6f1c52-0000-4000-8000-00000000000b", "urn:uuid:0a6f1c52-0000-4000-8000-00000000000c"
	entry := func(fullURL, target, condition string) string {
		event := tagged(t, fullURL[len(fullURL)-1:], `"entity":[`, `"text":{"status":"generated","div":"<div xmlns=\"http://www.w3.org/1999/xhtml\"><a href=\"`+target+`\">see</a></div>"},`+
			`"entity":[{"what":{"extension":[{"url":"urn:example:link","valueUri":"`+target+`"}],"reference":"`+target+`","identifier":{"value":"`+target+`"}}},{"what":{"reference":"`+other+`"}},`)
		return strings.Replace(`{"fullUrl":"`+fullURL+`",`+conditional(event, condition)[1:], `,"ifNoneExist":""`, "", 1)
	}
	Each(t, nil, func(t *testing.T, s *Server) {
		c := s.Scoped(readAndWrite)
		circle := []string{entry(a, b, ""), entry(b, a, "")}
		ids := c.CreateAll(circle...)
		for i, sentAs := range []string{b, a} {
			target := "AuditEvent/" + ids[1-i]
			c.Get(Events+"/"+ids[i]).Is(200, `"reference":"`+target, `"valueUri":"`+target, `href=\"`+target, `"value":"`+sentAs, `"reference":"`+other)
			Equal(t, "found by it", c.Find("entity="+target), ids[i:i+1])
		}
		Equal(t, "sent again", c.CreateAll(circle...), ids)

		toMatch := c.CreateAll(entry(a, b, ""), entry(b, a, "_tag=b"))
		c.Get(Events+"/"+toMatch[0]).Is(200, `"reference":"AuditEvent/`+ids[1])
		c.Post(base, Bundle("transaction", entry(a, b, ""), entry(b, a, ""), entry(b, a, ""))).Is(400, "several entries")

		inBatch := Texts(c.Post(base, Bundle("batch", entry(a, b, ""), entry(b, a, ""))).Tree(), "entry", "response", "location")
		c.Get(Events+"/"+path.Base(strings.TrimSuffix(inBatch[0], "/_history/1"))).Is(200, `"reference":"`+b)
	})
}
