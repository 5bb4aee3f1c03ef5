package console

import (
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/internal/auditlog"
	"spoor/internal/search"
	"spoor/internal/summary"
	"spoor/internal/web"
	"spoor/profiles"
	"spoor/store"
)

// form is what an officer has asked.
type form struct {
	Kind, Number, Actor, From, To, Source, Outcome string
}

// Kinds lists the kinds of number that a subject can have.
func (form) Kinds() (kinds []string) {
	for _, system := range profiles.SubjectSystems() {
		kinds = append(kinds, profiles.KindOf(system))
	}
	return kinds
}

// Sources lists the kinds of entry.
func (form) Sources() []summary.Origin { return summary.Origins }

func (v *visit) readForm() form {
	field := func(name string) string { return strings.TrimSpace(fhir.Printable(v.c.Request().PostFormValue(name))) }
	return form{field("kind"), field("number"), field("actor"), field("from"), field("to"), field("source"), field("outcome")}
}

func (f form) subject() fhir.Identifier {
	return profiles.Normalize(fhir.Identifier{System: profiles.SystemOf(f.Kind), Value: f.Number})
}

// params gives the part of the question that FHIR's parameters can ask.
func (f form) params() web.Params {
	params := web.Params{}.With("outcome", map[string]string{"ok": "0", "not-ok": "4,8,12"}[f.Outcome])
	for prefix, date := range map[string]string{"ge": f.From, "le": f.To} {
		if date != "" {
			params = append(params, web.Param{Name: "period.start", Value: prefix + search.Escape(date)})
		}
	}
	if strings.ContainsAny(f.Actor, "0123456789") && !strings.Contains(f.Actor, " ") {
		return params.With("agent.identifier", search.Escape(f.Actor))
	}
	return params
}

// logged is the question as the entry that logs it has it.
func (f form) logged() string {
	return f.params().With("kind", f.Kind).With("number", f.Number).With("actor", f.Actor).With("source", f.Source).On(Base)
}

// criteria also tell the reading whom it is about.
func (v *visit) criteria(f form, reading *auditlog.Reading) (auditlog.Criteria, error) {
	params := f.params()
	query, err := search.Parse(params, search.Options{Zone: v.console.Log.Zone()})
	criteria, subjects := query.Criteria, query.Subjects
	if f.Number != "" {
		criteria.Keys, subjects = []store.Key{store.SubjectKey(f.subject())}, append(subjects, profiles.SubjectOf(f.subject()))
	}
	if reading.About(subjects); err != nil {
		return criteria, v.badInput("bad-date")
	}
	byName := f.Actor != "" && params.Get("agent.identifier") == ""
	criteria.Match = func(entry *auditlog.Entry) (bool, error) {
		event, parties, err := entry.Parsed()
		if err != nil || (f.Source != "" && string(summary.OriginOf(event)) != f.Source) || (byName && !involves(parties, f.Actor)) {
			return false, err
		}
		if query.Criteria.Match != nil {
			return query.Criteria.Match(entry)
		}
		return true, nil
	}
	return criteria, nil
}

// involves looks for a part of a name or number among those who acted.
func involves(parties profiles.Parties, actor string) bool {
	return slices.ContainsFunc(parties, func(p profiles.Party) bool {
		texts := []string{p.Element.Value("name"), p.Name(), p.Owner.Name()}
		for _, id := range slices.Concat(p.Identifiers, p.Owner.Identifiers) {
			texts = append(texts, id.Value, summary.Number(id))
		}
		return p.Slot == profiles.Agent && !p.Subject && slices.ContainsFunc(texts, func(text string) bool {
			return strings.Contains(profiles.Compact(text), profiles.Compact(actor)) || (text != "" && profiles.Fold(text) == profiles.Fold(actor))
		})
	})
}
