package auth

import (
	"slices"
	"strings"
)

// Claims are what a token says, which has no fixed shape.
type Claims map[string]any

// Text gives "" for a claim that is absent or no string.
func (c Claims) Text(name string) string {
	text, _ := c[name].(string)
	return text
}

func (c Claims) object(name string) Claims {
	inner, _ := c[name].(map[string]any)
	return inner
}

func (c Claims) array(name string) (texts []string) {
	items, _ := c[name].([]any)
	for _, item := range items {
		if text, ok := item.(string); ok {
			texts = append(texts, text)
		}
	}
	return texts
}

// list reads an array of strings, or one string with spaces.
func (c Claims) list(name string) []string {
	return append(strings.Fields(c.Text(name)), c.array(name)...)
}

// Holds reports whether a claim is this value, or an array with it. A name that
// is no claim may be a path into one, such as realm_access.roles.
func (c Claims) Holds(name, value string) bool {
	if outer, inner, nested := strings.Cut(name, "."); nested && c[name] == nil {
		return c.object(outer).Holds(inner, value)
	}
	return c[name] == value || slices.Contains(c.array(name), value)
}
