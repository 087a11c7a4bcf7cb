// Keeps a view that cannot be drawn from taking the whole page with it.

import { Component, type ReactNode } from 'react'
import { messageOf } from '../../model/format.js'
import { Page, Problem } from './frames.js'

export class Boundary extends Component<{ children: ReactNode }, { problem?: string }> {
  override state: { problem?: string } = {}

  static getDerivedStateFromError(error: unknown): { problem: string } {
    return { problem: messageOf(error) }
  }

  override render(): ReactNode {
    if (this.state.problem === undefined) return this.props.children
    return (
      <Page title="This cannot be shown">
        <Problem text={this.state.problem} />
        <p>Nothing is lost. Reload the page, or open another discussion.</p>
      </Page>
    )
  }
}
