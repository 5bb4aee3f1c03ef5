package auditlog

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
	"spoor/store"
)

// guessSystem tells a BSN from an INSZ by its length, or gives "".
func guessSystem(value string) string {
	digits := profiles.Compact(value)
	if !profiles.OnlyDigits(digits) {
		return ""
	}
	return map[int]string{8: profiles.BSN, 9: profiles.BSN, 11: profiles.INSZ}[len(digits)]
}

// guessSubject gives a number without a system the likeliest system, for when no entry has
// the number.
func guessSubject(value string) fhir.Identifier {
	return profiles.Normalize(fhir.Identifier{System: guessSystem(value), Value: value})
}

// denoted gives the subjects among the parties that have a number, in any system or as the
// id in their reference.
func denoted(parties profiles.Parties, value string) (subjects []profiles.Subject) {
	for i := range parties {
		if p := &parties[i]; p.Subject && profiles.LiteralFinds(value, p.Literal) {
			typeName, id := profiles.SplitLiteral(p.Literal)
			subjects = append(subjects, profiles.Subject{Literal: strings.TrimPrefix(typeName+"/"+id, "/"), Object: !p.IsPerson()})
		}
		for _, id := range parties[i].Identifiers {
			if parties[i].Subject && profiles.Normalize(fhir.Identifier{System: id.System, Value: value}) == id {
				subjects = append(subjects, profiles.Subject{Identifier: id, Object: !parties[i].IsPerson()})
			}
		}
	}
	return subjects
}

// wholeName parses a text that identifies a subject without a lookup: "Patient/42",
// "system|value" or an HL7 v2 CX string.
func wholeName(text string) (profiles.Subject, bool) {
	target := profiles.ReadReference(text, "")
	if target.Type == "Patient" || target.Type == "Person" || target.Type == "RelatedPerson" {
		if len(target.Identifiers) > 0 {
			return profiles.SubjectOf(target.Identifiers[0]), true
		}
		return profiles.Subject{Literal: target.Literal}, true
	}
	id := profiles.Normalize(fhir.Identifier{Value: text})
	return profiles.SubjectOf(id), id.System != ""
}

// Identify gives the subjects that a number without a system can belong to, the likeliest
// first. Those are the subjects in the view that have the number or, if there are none, a
// guess from its length. The read will be logged about all of them, but Identify does not
// log it: the caller must go on to a search or a refusal.
func (r *Reading) Identify(ctx context.Context, view View, value string) ([]profiles.Subject, error) {
	if named, whole := wholeName(value); whole {
		r.About([]profiles.Subject{named})
		return []profiles.Subject{named}, nil
	}
	found, err := r.holdersOf(ctx, view, value)
	if err != nil {
		return nil, err
	}
	guess := guessSubject(value)
	rank := func(s profiles.Subject) int { return int(flag(s.System != guess.System)*2 + flag(s.Object)) }
	slices.SortFunc(found, func(a, b profiles.Subject) int { return cmp.Or(rank(a)-rank(b), cmp.Compare(a.System, b.System)) })
	if len(found) == 0 {
		found = []profiles.Subject{profiles.SubjectOf(guess)}
	}
	r.About(found)
	return found, nil
}

// holdersOf finds the subjects that have a number, in any system or as the id in a reference.
func (r *Reading) holdersOf(ctx context.Context, view View, value string) (found []profiles.Subject, err error) {
	// One entry shows that a national number is in use. Any number of local systems can
	// have the same number, so for those a limited sample is read.
	const sample = 200
	type probe struct {
		filter  store.Filter
		entries int
	}
	var probes []probe
	var national, anySystem store.Or
	for _, system := range profiles.SubjectSystems() {
		about := store.About(profiles.Normalize(fhir.Identifier{System: system, Value: value}))
		probes, national = append(probes, probe{about, 1}), append(national, about)
	}
	for _, form := range store.AsSubject.Numbered(value) {
		anySystem = append(anySystem, form)
	}
	probes = append(probes, probe{store.And{anySystem, store.Not{Filter: national}}, sample}, probe{store.AsSubject.Referring(value, ""), sample})

	for _, p := range probes {
		s, err := r.newSearch(ctx, view, Criteria{Filters: []store.Filter{p.filter}})
		if err != nil {
			return nil, err
		}
		s.query.OwnBefore = fhir.Dawn // leaves out the logged reads, which may hold an earlier, wrong guess
		err = s.run(ctx, s.query, true, func(e *Entry, _ store.Place) (bool, error) {
			_, parties, err := e.Parsed()
			for _, subject := range denoted(parties, value) {
				if !slices.ContainsFunc(found, func(known profiles.Subject) bool {
					return known.Identifier == subject.Identifier && known.Literal == subject.Literal
				}) {
					found = append(found, subject)
				}
			}
			p.entries--
			return p.entries > 0, err
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}
