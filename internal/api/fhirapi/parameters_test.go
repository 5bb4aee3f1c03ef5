package fhirapi_test

import (
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"

	"spoor/fhir"
	"spoor/internal/core/search"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
	"spoor/profiles"
)

// value is one searchable value of an entry, in the test's own model of search. That
// model shares no code with Spoor's search terms.
type value struct {
	system, code string   // of a token or an identifier; code is also a string or a uri
	words        []string // for :text
	kind         string   // a party's resource type
	spellings    []string // the search values that match a party's literal reference
}

// facts are an entry's values, by parameter.
type facts map[string][]value

// builder generates a random entry and records its searchable values.
type builder struct {
	dice
	facts
}

func (b builder) some(build func() fhir.Node) (nodes []fhir.Node) {
	for range b.IntN(3) {
		nodes = append(nodes, build())
	}
	return nodes
}

func (b builder) text(parameter, name, system string, choices ...string) fhir.Node {
	text := b.of(choices...)
	if text != "" {
		b.facts[parameter] = append(b.facts[parameter], value{system: system, code: text, words: []string{text}})
	}
	return fhir.Text(name, text)
}

var someWords = []string{"", "Ána", "anna", "Hanna B", "an"}

func (b builder) coding(parameter, name string) fhir.Node {
	v := value{system: b.of("", "urn:a", "urn:b"), code: b.of("", "x", "xy", "X"), words: []string{b.of(someWords[1:]...)}}
	b.facts[parameter] = append(b.facts[parameter], v)
	return fhir.Group(name, fhir.Text("system", v.system), fhir.Text("code", v.code), fhir.Text("display", v.words[0]))
}

func (b builder) party(name, kind string, parameters ...string) fhir.Node {
	v, id, literal := value{kind: b.of("", kind)}, b.of("1", "12"), ""
	switch b.IntN(4) {
	case 0:
		literal, v.spellings = kind+"/"+id, []string{id, kind + "/" + id}
	case 1:
		literal = "https://x.example/" + kind + "/" + id + "/_history/2"
		v.spellings = []string{id, kind + "/" + id, kind + "/" + id + "/_history/2", "https://x.example/" + kind + "/" + id, literal}
	}
	var written fhir.Identifier
	if kind == "Patient" {
		v.system, v.code = profiles.BSN, b.of(Ann, Bob)
		written = fhir.Identifier{System: "urn:oid:2.16.840.1.113883.2.4.6.3", Value: v.code}
	} else if b.IntN(2) == 0 {
		written = fhir.Identifier{System: b.of("", "urn:a", profiles.URA), Value: id}
		v.system, v.code = written.System, id
		if v.system == profiles.URA {
			v.code = ("0000000" + id)[len(id)-1:]
		}
	}
	node := fhir.Group(name, fhir.Text("reference", literal), fhir.Text("type", v.kind), written.Node("identifier"), fhir.Text("display", "It"))
	if literal != "" {
		v.kind = kind
	}
	for _, parameter := range parameters {
		b.facts[parameter] = append(b.facts[parameter], v)
		if v.code != "" {
			b.facts[parameter+".identifier"] = append(b.facts[parameter+".identifier"], v)
		}
	}
	return node
}

func (b builder) event() string {
	agent := func() fhir.Node {
		role := func() fhir.Node { return fhir.Group("", fhir.List("coding", b.coding("agent-role", ""))) }
		return fhir.Group("", fhir.List("role", b.some(role)...), b.party("who", b.of("Device", "Organization"), "agent"),
			b.text("altid", "altId", "", "", "x", "Xy"), b.text("agent-name", "name", "", someWords...), fhir.Bool("requestor", false),
			fhir.List("policy", b.text("policy", "", "", "", "urn:a", "urn:a:b", "urn:b")), fhir.Group("network", b.text("address", "address", "", someWords...)))
	}
	entity := func() fhir.Node {
		return fhir.Group("", b.party("what", "Task", "entity"), b.coding("entity-type", "type"), b.coding("entity-role", "role"), b.text("entity-name", "name", "", someWords...))
	}
	entities := b.some(entity)
	if b.IntN(4) > 0 {
		b.facts["entity-role"] = append(b.facts["entity-role"], value{system: profiles.PatientRole.System, code: "1"})
		entities = append(entities, fhir.Group("", b.party("what", "Patient", "entity", "patient"), fhir.Coding{System: profiles.PatientRole.System, Code: "1"}.Node("role")))
	}
	extension := func(parameter, url string) fhir.Node {
		if id := b.text(parameter, "valueString", "", "", "x", "X", "xy"); id.Kind != fhir.Absent {
			return fhir.Group("", fhir.Text("url", url), id)
		}
		return fhir.Node{}
	}
	codings := func(parameter, name string) fhir.Node {
		return fhir.List(name, b.some(func() fhir.Node { return b.coding(parameter, "") })...)
	}
	const day = "2023-03-14T09:00:00Z"
	period := fhir.Group("period", b.text("period.start", "start", "", "", day), b.text("period.end", "end", "", "", day))
	b.facts["period"], b.facts["date"], b.facts["_lastUpdated"] = slices.Concat(b.facts["period.start"], b.facts["period.end"]), []value{{}}, []value{{}}
	b.facts["_tag"] = []value{{system: profiles.Senders, code: "the writer"}}
	event := fhir.Resource("AuditEvent",
		fhir.Group("meta", fhir.List("profile", b.text("_profile", "", "", "", "urn:a", "urn:a|1", "urn:a:b")), codings("_security", "security"), codings("_tag", "tag")),
		fhir.List("extension", extension("request-id", profiles.KoppeltaalRequestID), extension("trace-id", profiles.TraceIDExtension),
			extension("correlation-id", profiles.KoppeltaalCorrelationID)),
		b.coding("type", "type"), codings("subtype", "subtype"), b.text("action", "action", "http://hl7.org/fhir/audit-event-action", "", "R", "C"), period,
		fhir.Text("recorded", day), b.text("outcome", "outcome", "http://hl7.org/fhir/audit-event-outcome", "", "0", "12"),
		fhir.List("agent", append(b.some(agent), agent())...),
		fhir.Group("source", b.text("site", "site", "", "", "x", "Xy"), b.party("observer", "Device", "source")), fhir.List("entity", entities...))
	return event.JSON()
}

var withoutAccents = strings.NewReplacer("á", "a").Replace

// ask generates a search value, usually from one that an entry has, and the predicate
// for the values that it should match.
func (d dice) ask(p *search.Parameter, modifier string, like value) (text string, finds func(value) bool) {
	code := d.of(like.code, like.code, like.code, "x", "1")
	if code == "" {
		code = "12"
	}
	ofParty := p.Type == search.Reference || strings.HasSuffix(p.Name, ".identifier")
	sameCode := func(v value) bool {
		return v.code == code || (v.system == profiles.URA && strings.TrimLeft(v.code, "0") == strings.TrimLeft(code, "0"))
	}
	switch {
	case modifier == "exact" || (p.Type == search.URI && modifier == ""):
		return search.Escape(code), func(v value) bool { return v.code == code || (p.Name == "_profile" && v.code == code+"|1") }
	case modifier == "below":
		return search.Escape(code), func(v value) bool { return strings.HasPrefix(v.code, code) }
	case modifier == "above":
		return search.Escape(code), func(v value) bool { return strings.HasPrefix(code, v.code) }
	case modifier == "text" || p.Type == search.String:
		text, test := d.of("AN", "án", "nna", "a b", "x", "1", "r"), strings.HasPrefix
		if modifier == "contains" || p.Name == "address" {
			test = strings.Contains
		}
		return text, func(v value) bool {
			return slices.ContainsFunc(v.words, func(word string) bool {
				return test(withoutAccents(strings.ToLower(word)), withoutAccents(strings.ToLower(text)))
			})
		}
	case strings.HasSuffix(p.Name, "-id"):
		return code, func(v value) bool { return strings.EqualFold(v.code, code) }
	case p.Type == search.Reference && modifier != "identifier" && len(like.spellings) > 0:
		code = d.of(like.spellings...)
		return code, func(v value) bool { return slices.Contains(v.spellings, code) || sameCode(v) }
	}
	switch system := d.of(like.system, like.system, "urn:a"); d.IntN(3) {
	case 0:
		return system + "|" + code, func(v value) bool { return v.system == system && sameCode(v) }
	case 1:
		if system != "" {
			return system + "|", func(v value) bool { return v.system == system && v.code != "" }
		}
	}
	byID := ofParty && p.Type == search.Reference && modifier != "identifier"
	return code, func(v value) bool { return sameCode(v) || (byID && slices.Contains(v.spellings, code)) }
}

// question generates a query for a parameter and modifier, and the predicate for the
// entries that it should find.
func (d dice) question(p *search.Parameter, modifier string, entries []facts) (query string, holds func(facts) bool) {
	if modifier == "missing" {
		missing := d.of("true", "false")
		return p.Name + ":missing=" + missing, func(f facts) bool { return (len(f[p.Name]) == 0) == (missing == "true") }
	}
	var known []value
	for _, f := range entries {
		known = append(known, f[p.Name]...)
	}
	var texts []string
	var tests []func(value) bool
	for range 1 + d.IntN(2) {
		text, finds := d.ask(p, modifier, known[d.IntN(len(known))])
		texts, tests = append(texts, url.QueryEscape(text)), append(tests, finds)
	}
	kind := ""
	if modifier == "type" {
		kind = d.of("Device", "Task", "Patient")
		modifier = kind
	}
	return strings.TrimSuffix(p.Name+":"+modifier, ":") + "=" + strings.Join(texts, ","), func(f facts) bool {
		return (modifier == "not") != slices.ContainsFunc(f[p.Name], func(v value) bool {
			return (kind == "" || v.kind == "" || v.kind == kind) && slices.ContainsFunc(tests, func(finds func(value) bool) bool { return finds(v) })
		})
	}
}

// Date values and sort orders are covered by TestRandomSearchesAgreeWithAPlainReference.
func TestEveryParameterAndModifierAgreesWithAPlainReference(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		d := dice{Rand: rand.New(rand.NewPCG(6, 1))}
		entries, texts := make([]facts, 30), make([]string, 30)
		for i := range entries {
			entries[i] = facts{}
			texts[i] = builder{d, entries[i]}.event()
		}
		officer, ann := s.Officer(), s.Patient(Ann) // made once, as signing a token is slow under the race detector
		for i, id := range s.Writer().CreateAll(texts...) {
			entries[i]["_id"] = []value{{code: id, words: []string{id}}}
			entries[i]["_tag"][0].code = officer.Get(Events+"/"+id).Tree().Get("meta").Find("tag", "system", profiles.Senders).Value("code")
		}
		type use struct {
			*search.Parameter
			modifier string
		}
		var uses []use
		for i, p := range search.Parameters {
			for _, modifier := range append(p.Modifiers(), "") {
				if p.Type != search.Date || modifier == "missing" {
					uses = append(uses, use{&search.Parameters[i], modifier})
				}
			}
		}
		found := 0
		for round := range 6 * len(uses) {
			viewer, matching, query := officer, slices.Clone(entries), "date=2023&_count=100"
			asked := []use{uses[round%len(uses)], uses[d.IntN(len(uses))]}[:1+round/len(uses)%2]
			if d.IntN(4) == 0 && !slices.ContainsFunc(asked, func(u use) bool { return strings.HasPrefix(u.Name, "patient") }) {
				viewer = ann.WithAORTA()
				matching = slices.DeleteFunc(matching, func(f facts) bool { return len(f["patient"]) == 0 || f["patient"][0].code != Ann })
			}
			for _, u := range asked {
				text, holds := d.question(u.Parameter, u.modifier, entries)
				query, matching = query+"&"+text, slices.DeleteFunc(matching, func(f facts) bool { return !holds(f) })
			}
			var want []string
			for _, f := range matching {
				want = append(want, f["_id"][0].code)
			}
			Equal(t, query, slices.Sorted(slices.Values(viewer.Find(query))), slices.Sorted(slices.Values(want)))
			Equal(t, "count of "+query, viewer.Get(Events+"?_summary=count&"+query).Tree().Value("total"), fhir.Int("", len(want)).Text)
			found += len(want)
		}
		if found < 4*len(uses) {
			t.Errorf("the searches found only %d entries, which proves little", found)
		}
	})
}
