package auth

import (
	"cmp"
	"slices"
	"strings"

	"spoor/fhir"
)

// Claims are what a token says, which has no fixed shape.
type Claims map[string]any

// Text gives "" for a claim that is absent or no string.
func (c Claims) Text(name string) string {
	text, _ := c[name].(string)
	return text
}

// short is Text for a claim that must fit in the console's cookie; it gives "" for one that does not.
func (c Claims) short(name string) string {
	const longest = 200
	if text := c.Text(name); len(text) <= longest {
		return text
	}
	return ""
}

// Aliases gives the user's name, logins and object id, as far as the claims have them.
func (c Claims) Aliases() []string {
	aliases := []string{c.short("name"), c.short("preferred_username"), c.short("upn"), c.short("unique_name"), c.ObjectID()}
	return slices.Compact(slices.DeleteFunc(aliases, func(alias string) bool { return alias == "" }))
}

// Name gives the user's name or else their login, or "".
func (c Claims) Name() string {
	return cmp.Or(c.short("name"), c.short("preferred_username"), c.short("upn"), c.short("unique_name"))
}

// ObjectID gives the id by which Entra ID knows the user in every application, or "".
func (c Claims) ObjectID() string { return c.short("oid") }

func (c Claims) object(name string) Claims {
	inner, _ := c[name].(map[string]any)
	return inner
}

// find gives a claim, or nil. A name that is no claim may be a path into one,
// such as realm_access.roles, and the parts of a path may have dots themselves.
func (c Claims) find(name string) any {
	if value := c[name]; value != nil || len(c) == 0 {
		return value
	}
	for i := range name {
		if name[i] != '.' {
			continue
		}
		if value := c.object(name[:i]).find(name[i+1:]); value != nil {
			return value
		}
	}
	return nil
}

// Has reports whether a claim or path is present.
func (c Claims) Has(name string) bool { return c.find(name) != nil }

// values reads one string, or an array of them.
func (c Claims) values(name string) (texts []string) {
	claim := c.find(name)
	items, several := claim.([]any)
	if !several {
		items = []any{claim}
	}
	for _, item := range items {
		if text, ok := item.(string); ok {
			texts = append(texts, text)
		}
	}
	return texts
}

// list reads an array of strings, or one string with spaces.
func (c Claims) list(name string) []string {
	if text, ok := c.find(name).(string); ok {
		return strings.Fields(text)
	}
	return c.values(name)
}

// Holds reports whether a claim or path is this value, or an array with it. A
// UUID, such as the id of a group in Entra ID, matches in any letter case.
func (c Claims) Holds(name, value string) bool {
	return slices.ContainsFunc(c.values(name), func(held string) bool {
		return held == value || (fhir.ValidUUID(value) && strings.EqualFold(held, value))
	})
}
