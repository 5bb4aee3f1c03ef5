package trim

import (
	"slices"
	"strings"

	"spoor/fhir"
	"spoor/profiles"
)

// learnOtherPeople collects what the entry says of other people and the view leaves out,
// so that no text that stays repeats it.
func (c *textChecker) learnOtherPeople(parties profiles.Parties, people *people) {
	for i := range c.event.Items("contained") {
		resource := &c.event.Items("contained")[i]
		if people.resources[resource] == privatePerson || strings.HasPrefix(resource.Value("resourceType"), "Practitioner") {
			c.learnContactDetails(resource)
		}
	}
	if people.alone && !people.privateRequest {
		return
	}
	ownNames, read := map[string]bool{}, map[*fhir.Node]bool{}
	for i := range parties {
		if people.standings[i] == profiles.Self {
			for _, name := range namesOf(&parties[i], read) {
				ownNames[name] = true
			}
		}
	}
	c.others = map[fhir.Identifier]bool{}
	for i := range parties {
		p := &parties[i]
		switch standing := people.standings[i]; {
		case standing == profiles.Stranger || standing == profiles.Entangled:
			c.learnNumbers(p, c.names.add)
			for _, name := range namesOf(p, read) {
				if !ownNames[name] {
					c.names.add(name)
				}
			}
		case people.relations[i] == privatePerson: // whose name stays, also if their login is part of it
			c.learnNumbers(p, func(string) {})
			c.learnIfNumbered(p.Element.Value("altId"))
			c.learnIfNumbered(p.Element.Get("network").Value("address"))
		}
	}
}

// namesOf reads each contained resource once, however many parties refer to it.
func namesOf(p *profiles.Party, read map[*fhir.Node]bool) []string {
	names := []string{p.Reference.Value("display")}
	if p.Slot != profiles.Mentioned {
		names = append(names, p.Element.Value("name"), p.Element.Value("altId"))
	}
	if !read[p.Contained] {
		read[p.Contained] = true
		p.Contained.Get("name").Walk(func(n *fhir.Node) {
			if n.Name == "family" || n.Name == "text" || n.Name == "name" {
				names = append(names, n.Text)
			}
		})
	}
	for i := range names {
		names[i] = profiles.Compact(names[i])
	}
	return names
}

const digits = "0123456789"

// learnNumbers takes a party's identifiers and the id in its reference. Those that read as a word go to addWord.
func (c *textChecker) learnNumbers(p *profiles.Party, addWord func(string)) {
	for _, id := range p.Identifiers {
		if c.isOwn(id) {
			continue
		}
		switch folded := profiles.Fold(id.Value); {
		case !strings.ContainsAny(folded, digits+"@"):
			addWord(profiles.Compact(id.Value))
		case len(folded) >= 6:
			c.numbers.add(folded)
		default:
			c.numbers.add(profiles.Compact(id.Value))
		}
		c.others[id] = true
	}
	typeName, id := profiles.SplitLiteral(p.Literal)
	if id == "" {
		return
	}
	c.numbers.add(profiles.Compact(typeName + id))
	if len(id) >= 6 && strings.ContainsAny(id, digits) {
		c.numbers.add(profiles.Compact(id))
	} else {
		addWord(profiles.Compact(id))
	}
}

// learnContactDetails takes the telephone numbers, e-mail addresses, street and birth date in a person's resource.
func (c *textChecker) learnContactDetails(resource *fhir.Node) {
	for _, path := range [][]string{{"telecom", "value"}, {"address", "line"}, {"address", "text"}, {"birthDate"}} {
		for _, value := range resource.Select(path...) {
			c.learnIfNumbered(value.Text)
		}
	}
	if date := strings.Split(resource.Value("birthDate"), "-"); len(date) == 3 {
		c.learnIfNumbered(date[2] + date[1] + date[0])
	}
}

// learnIfNumbered leaves out what is short or has only letters, which an innocent text could hold too.
func (c *textChecker) learnIfNumbered(text string) {
	if text = profiles.Compact(text); len(text) >= 6 && strings.ContainsAny(text, digits+"@") {
		c.numbers.add(text)
	}
}

// phrases finds any of many texts in another, in time that is linear in its length.
type phrases struct {
	texts   map[string]bool
	lengths []int
}

// add takes a text as profiles.Compact leaves it. It leaves out what is too short to
// point at anyone, and keeps the end of what is long.
func (p *phrases) add(text string) {
	const shortest, longest = 4, 20
	if len(text) < shortest {
		return
	}
	if p.texts == nil {
		p.texts = map[string]bool{}
	}
	text = text[max(0, len(text)-longest):]
	p.texts[text] = true
	if !slices.Contains(p.lengths, len(text)) {
		p.lengths = append(p.lengths, len(text))
	}
}

// occurIn ignores letter case and separators.
func (p *phrases) occurIn(text string) bool {
	if p.texts == nil {
		return false
	}
	text = profiles.Compact(text)
	for _, length := range p.lengths {
		for at := 0; at+length <= len(text); at++ {
			if p.texts[text[at:at+length]] {
				return true
			}
		}
	}
	return false
}
