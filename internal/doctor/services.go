package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"spoor/internal/api/zgwapi/zgwclient"
	"spoor/internal/auth"
	"spoor/internal/config"
)

func (c *Checkup) checkIssuers(ctx context.Context) {
	issuers := slices.Clone(c.Config.Issuers)
	if console := c.Config.Console.Issuer; console != "" && !slices.ContainsFunc(issuers, func(i config.Issuer) bool { return i.Issuer == console }) {
		issuers = append(issuers, config.Issuer{Issuer: console})
	}
	for _, issuer := range issuers {
		keys, err := auth.CountKeys(ctx, issuer, c.Logger)
		c.judge("issuer "+issuer.Issuer, err, fmt.Sprintf("%d keys to verify tokens with", keys),
			"check its address, jwks_url or jwks_file, and that this machine can reach it")
	}
}

func (c *Checkup) checkZGW(ctx context.Context) {
	if c.Config.Autorisaties.URL != "" {
		c.checkAutorisaties(ctx)
	}
	settings := c.Config.Notificaties
	if settings.URL == "" {
		return
	}
	const name = "Notificaties API (NRC)"
	missing, err := zgwclient.NewNotificaties(settings).MissingChannels(ctx)
	if err == nil && len(missing) > 0 {
		c.warn(name, "it has no channel "+strings.Join(missing, ", "), "register them there, or take them out of notificaties.channels")
		return
	}
	c.judge(name, err, "it answers and accepts Spoor's client", "check notificaties.url, client_id and secret, and that the client may consume or publish there")
}

func (c *Checkup) checkAutorisaties(ctx context.Context) {
	const name = "Autorisaties API (AC)"
	ac := zgwclient.NewAutorisaties(c.Config.Autorisaties, c.Config.Clients, c.Logger)
	_, err := ac.Scopes(ctx, c.Config.Autorisaties.ClientID)
	var unknown []string
	for _, client := range c.Config.Clients {
		if err != nil || !client.Autorisaties {
			continue
		}
		scopes, failed := ac.Scopes(ctx, client.ID)
		err = failed
		if scopes == 0 {
			unknown = append(unknown, client.ID)
		}
	}
	if err == nil && len(unknown) > 0 {
		c.warn(name, "it does not know the client "+strings.Join(unknown, ", "), "register them there, or their requests are refused")
		return
	}
	c.judge(name, err, "it answers and accepts Spoor's client", "check autorisaties.url, client_id and secret, and that the client has autorisaties.lezen there")
}
